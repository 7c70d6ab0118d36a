import { codeOf, MillraceError, messageOf, UsageError } from '../../common/errors.js'
import type { Dialect } from '../../warehouse/engines/dialect.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { DEFAULT_PARTITION } from '../../warehouse/schema/partition.js'
import type { Column, TableDefinition } from '../../warehouse/schema/tables.js'
import { identifierOf } from '../sql-tokens.js'
import { substitute, type Variables } from '../variables.js'
import type { MartTable } from './mart.js'

const STORABLE = /^(?:STRING|BOOLEAN|(?:TINY|SMALL|BIG)?INT|FLOAT|DOUBLE|DECIMAL\(\d+,\d+\)|DATE|TIMESTAMP|BINARY)$/

/** Renders a query for an engine. Line numbers are preserved, so that errors point into the file. */
export const renderQuery = ({ file, query }: MartTable, dialect: Dialect, variables: Variables): string =>
  query
    .map((token) => {
      if (token.kind === 'name') return dialect.name(identifierOf(token) ?? '')
      return token.kind === 'comment' ? token.text : substitute(token.text, variables, `${file}:${token.line}`)
    })
    .join('')

/** Derives and validates the columns and partition keys of a query. */
export async function inferDefinition(engine: Engine, table: MartTable, sql: string): Promise<TableDefinition> {
  const columns = await engine.describe(sql).catch((error) => {
    const line = /^LINE (\d+):|\bline (\d+),? pos/m.exec(messageOf(error))?.slice(1).find(Boolean)
    throw queryError(line ? `${table.file}:${line}` : table.file, error, UsageError)
  })
  const names = columns.map(({ name }) => name.toLowerCase())
  const partitionBy = table.partitionBy ?? (names.includes('dt') || table.usesDay ? ['dt'] : [])
  const stored = columns.filter(({ name }) => !partitionBy.includes(name.toLowerCase()))

  const absent = partitionBy.find((key) => !names.includes(key))
  const duplicate = names.find((name, index) => names.indexOf(name) !== index)
  const problem =
    (duplicate && `two columns are called ${duplicate}; leave one out or rename it`) ||
    stored.map(columnProblem).find(Boolean) ||
    (absent && `there is no column ${absent} to partition by; select one, or set tables.${table.name}.partitionBy`) ||
    (stored.length === 0 && 'every column is a partition key; select one more')
  if (problem) throw new UsageError(`${table.file}: ${problem}`)
  return { name: table.name, columns: stored, partitionBy }
}

function columnProblem({ name, type }: Column): string | undefined {
  if (!/^[\p{L}\p{N}_]+$/u.test(name))
    return `the column ${name} needs a name of letters, digits and _; give it one with AS`
  if (!STORABLE.test(type))
    return `${name} is ${type}, which a table cannot hold; cast it to text, a number, DATE or TIMESTAMP`
  return undefined
}

/** SQL for a partition value as it appears in the folder name. A `dt` is normalized to `20181101`. */
export function partitionValue(dialect: Dialect, key: string): string {
  const text = `CAST(${dialect.name(key)} AS STRING)`
  const isIsoDay = dialect.matches(text, '^[0-9]{4}-[0-9]{2}-[0-9]{2}(?: 00:00:00)?$')
  const value =
    key === 'dt' ? `CASE WHEN ${isIsoDay} THEN replace(substr(${text}, 1, 10), '-', '') ELSE ${text} END` : text
  return `coalesce(nullif(${value}, ''), '${DEFAULT_PARTITION}')`
}

/** Reduces an engine error to one line that names the query. System errors are returned unchanged. */
export function queryError(origin: string, error: unknown, ErrorClass = MillraceError): unknown {
  if (codeOf(error)) return error
  const [message = ''] = messageOf(error).split(/\n+LINE \d+:/)
  return new ErrorClass(`${origin}: ${message.trim().replace(/\s*\n\s*/g, ' ')}`, { cause: error })
}
