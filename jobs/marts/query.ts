import { codeOf, MillraceError, messageOf, UsageError } from '../../common/errors.js'
import type { Dialect } from '../../warehouse/engines/dialect.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { DEFAULT_PARTITION } from '../../warehouse/schema/partition.js'
import type { Column, TableDefinition } from '../../warehouse/schema/tables.js'
import { nameOf } from '../sql-tokens.js'
import { fill, type Variables } from '../variables.js'
import type { MartTable } from './mart.js'

const STORABLE = /^(?:STRING|BOOLEAN|(?:TINY|SMALL|BIG)?INT|FLOAT|DOUBLE|DECIMAL\(\d+,\d+\)|DATE|TIMESTAMP|BINARY)$/

/** A table's query for one engine, on the lines that it has in its file. */
export const sqlOf = ({ file, query }: MartTable, dialect: Dialect, variables: Variables): string =>
  query
    .map((token) => {
      if (token.kind === 'name') return dialect.name(nameOf(token) ?? '')
      return token.kind === 'comment' ? token.text : fill(token.text, variables, { place: `${file}:${token.line}` })
    })
    .join('')

/** The table that a query makes. */
export async function definitionOf(engine: Engine, table: MartTable, sql: string): Promise<TableDefinition> {
  const columns = await engine.describe(sql).catch((error) => {
    const line = /^LINE (\d+):|\bline (\d+),? pos/m.exec(messageOf(error))?.slice(1).find(Boolean)
    throw queryError(line ? `${table.file}:${line}` : table.file, error, UsageError)
  })
  const names = columns.map(({ name }) => name.toLowerCase())
  const partitionBy = table.partitionBy ?? (names.includes('dt') || table.usesDay ? ['dt'] : [])
  const stored = columns.filter(({ name }) => !partitionBy.includes(name.toLowerCase()))

  const absent = partitionBy.find((key) => !names.includes(key))
  const twin = names.find((name, index) => names.indexOf(name) !== index)
  const fault =
    (twin && `two columns are called ${twin}; leave one out or rename it`) ||
    stored.map(faultOf).find(Boolean) ||
    (absent && `there is no column ${absent} to partition by; select one, or set tables.${table.name}.partitionBy`) ||
    (stored.length === 0 && 'every column is a partition key; select one more')
  if (fault) throw new UsageError(`${table.file}: ${fault}`)
  return { name: table.name, columns: stored, partitionBy }
}

function faultOf({ name, type }: Column): string | undefined {
  if (!/^[\p{L}\p{N}_]+$/u.test(name))
    return `the column ${name} needs a name of letters, digits and _; give it one with AS`
  if (!STORABLE.test(type))
    return `${name} is ${type}, which a table cannot hold; cast it to text, a number, DATE or TIMESTAMP`
  return undefined
}

/** A column's value as its partition's name has it. A day is `20181101`, however the query writes it. */
export function partitionValue(dialect: Dialect, key: string): string {
  const text = `CAST(${dialect.name(key)} AS STRING)`
  const isIsoDay = dialect.matches(text, '^[0-9]{4}-[0-9]{2}-[0-9]{2}(?: 00:00:00)?$')
  const value =
    key === 'dt' ? `CASE WHEN ${isIsoDay} THEN replace(substr(${text}, 1, 10), '-', '') ELSE ${text} END` : text
  return `coalesce(nullif(${value}, ''), '${DEFAULT_PARTITION}')`
}

/** An engine's error as one line that names the query. The disk's and the machine's troubles stand as they are. */
export function queryError(place: string, error: unknown, Kind = MillraceError): unknown {
  if (codeOf(error)) return error
  const [words = ''] = messageOf(error).split(/\n+LINE \d+:/)
  return new Kind(`${place}: ${words.trim().replace(/\s*\n\s*/g, ' ')}`, { cause: error })
}
