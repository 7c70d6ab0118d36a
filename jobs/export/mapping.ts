import { suggest, UsageError } from '../../common/errors.js'
import { DUCKDB } from '../../warehouse/engines/dialect.js'
import { DEFAULT_PARTITION } from '../../warehouse/schema/partition.js'
import { type Column, namesOf, type TableDefinition } from '../../warehouse/schema/tables.js'
import { typedColumnsOf } from '../../warehouse/schema/typed-columns.js'
import type { SelectedValue } from './query-batches.js'
import { isSameName, type TargetTable } from './target.js'

export type NameValuePairs = readonly (readonly [name: string, value: string])[]

interface MappingOptions {
  /** The table's stored, partition and typed columns. */
  readonly available: readonly Column[]
  readonly listed: NameValuePairs | undefined
  readonly constants: NameValuePairs
  warn?(message: string): void
}

const has = (columns: readonly { name: string }[], name: string) => columns.some((each) => isSameName(each.name, name))

/** Maps warehouse columns and constants to MySQL columns: for a table that `--create` makes, or an existing one. */
export function mapColumns(table: TableDefinition, options: MappingOptions) {
  const { available, listed, warn } = options
  const constants = options.constants.map(([name, value]) => ({ name, sql: DUCKDB.text(value), type: 'STRING' }))

  function mapColumn(targetName: string, sourceName: string): SelectedValue & { name: string } {
    const column = available.find(({ name }) => isSameName(name, sourceName))
    if (!column)
      throw new UsageError(`${table.name} has no column ${sourceName}; ${suggest(sourceName, namesOf(available))}`)
    const sql = DUCKDB.name(column.name)
    const isKey = table.partitionBy.includes(column.name)
    return { name: targetName, type: column.type, sql: isKey ? `nullif(${sql}, '${DEFAULT_PARTITION}')` : sql }
  }

  if (listed) {
    const forNewTable = [...listed.map((pair) => mapColumn(...pair)), ...constants]
    return { forNewTable, forTarget: () => forNewTable }
  }
  const all = available.filter(({ name }) => !has(constants, name)).map(({ name }) => mapColumn(name, name))
  const stored = all.filter(({ name }) => !has(typedColumnsOf(table.name), name))
  return {
    forNewTable: [...stored, ...constants],
    forTarget(target: TargetTable) {
      const shared = all.filter(({ name }) => has(target.columns, name))
      if (shared.length === 0)
        throw new UsageError(`${target.name} has none of the columns of ${table.name}; map them with --column`)
      const omitted = namesOf(stored.filter((column) => !shared.includes(column)))
      if (omitted.length > 0)
        warn?.(`left out, since the MySQL table ${target.name} has no such column: ${omitted.join(', ')}`)
      return [...shared, ...constants]
    },
  }
}
