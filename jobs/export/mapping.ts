import { suggest, UsageError } from '../../common/errors.js'
import { DUCKDB } from '../../warehouse/engines/dialect.js'
import { DEFAULT_PARTITION } from '../../warehouse/schema/partition.js'
import { type Column, namesOf, type TableDefinition } from '../../warehouse/schema/tables.js'
import { typedColumnsOf } from '../../warehouse/schema/typed-columns.js'
import type { Value } from './query-feed.js'
import { isSameName, type Target } from './target.js'

export type Pairs = readonly (readonly [name: string, value: string])[]

/** A value, and MySQL's name for it. */
interface Mapped extends Value {
  readonly name: string
}

interface MappingOptions {
  /** The table's stored, partition and typed columns. */
  readonly available: readonly Column[]
  readonly listed: Pairs | undefined
  readonly constants: Pairs
  warn?(message: string): void
}

interface Mapping {
  /** The columns of a target that is made to fit. */
  readonly whole: readonly Mapped[]
  onto(target: Target): readonly Mapped[]
}

const has = (columns: readonly { name: string }[], name: string) => columns.some((each) => isSameName(each.name, name))

/** Which of a table's columns, and which constants, go where. */
export function mappingOf(table: TableDefinition, options: MappingOptions): Mapping {
  const { available, listed, warn } = options
  const constants = options.constants.map(([name, value]) => ({ name, sql: DUCKDB.text(value), type: 'STRING' }))

  function mapped(theirs: string, ours: string): Mapped {
    const column = available.find(({ name }) => isSameName(name, ours))
    if (!column) throw new UsageError(`${table.name} has no column ${ours}; ${suggest(ours, namesOf(available))}`)
    const sql = DUCKDB.name(column.name)
    const isKey = table.partitionBy.includes(column.name)
    return { name: theirs, type: column.type, sql: isKey ? `nullif(${sql}, '${DEFAULT_PARTITION}')` : sql }
  }

  if (listed) {
    const whole = [...listed.map((pair) => mapped(...pair)), ...constants]
    return { whole, onto: () => whole }
  }
  const all = available.filter(({ name }) => !has(constants, name)).map(({ name }) => mapped(name, name))
  const stored = all.filter(({ name }) => !has(typedColumnsOf(table.name), name))
  return {
    whole: [...stored, ...constants],
    onto(target) {
      const shared = all.filter(({ name }) => has(target.columns, name))
      if (shared.length === 0)
        throw new UsageError(`${target.name} has none of the columns of ${table.name}; map them with --column`)
      const left = namesOf(stored.filter((column) => !shared.includes(column)))
      if (left.length > 0)
        warn?.(`left out, since the MySQL table ${target.name} has no such column: ${left.join(', ')}`)
      return [...shared, ...constants]
    },
  }
}
