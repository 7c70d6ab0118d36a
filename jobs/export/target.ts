import { MillraceError, suggest, UsageError } from '../../common/errors.js'
import { backticked } from '../../common/quote.js'
import type { MysqlClient } from '../../connectors/mysql/client.js'
import { quoteTable, showColumns, showUniqueKeys } from '../../connectors/mysql/tables.js'
import type { Column } from '../../warehouse/schema/tables.js'
import type { UserStatement } from './statements.js'

export interface TargetColumn {
  readonly name: string
  /** True for binary types too. */
  readonly isText: boolean
  /** Whether `1` and `'1'` can store different values, as in an ENUM. */
  readonly isQuoteSensitive: boolean
}

export interface TargetTable {
  readonly name: string
  readonly quoted: string
  /** Without generated columns. */
  readonly columns: readonly TargetColumn[]
  readonly hasUniqueKey: boolean
}

const TEXT_TYPE = /char|text|binary|blob|^enum|^set/i

export const isSameName = (a: string | undefined, b: string): boolean => a?.toLowerCase() === b.toLowerCase()

export async function describeTarget(mysql: MysqlClient, table: readonly string[]): Promise<TargetTable> {
  const columns = await showColumns(mysql, ...table)
  return {
    name: table.join('.'),
    quoted: quoteTable(table),
    columns: columns
      .filter(({ Extra }) => !/(?:VIRTUAL|STORED) GENERATED/.test(Extra))
      .map(({ Field, Type }) => ({
        name: Field,
        isText: TEXT_TYPE.test(Type),
        isQuoteSensitive: /^(?:bit|enum|set|year|time\b)/i.test(Type),
      })),
    hasUniqueKey: (await showUniqueKeys(mysql, ...table)).size > 0,
  }
}

export function findColumns(target: TargetTable, names: readonly string[]): TargetColumn[] {
  const columns = names.map((name) => {
    const column = target.columns.find((each) => isSameName(each.name, name))
    if (column) return column
    const known = target.columns.map((each) => each.name)
    throw new UsageError(`the MySQL table ${target.name} has no column ${name} to write; ${suggest(name, known)}`)
  })
  const duplicate = columns.find((column, index) => columns.indexOf(column) !== index)
  if (duplicate) throw new UsageError(`the column ${duplicate.name} is given twice; leave one out`)
  return columns
}

/** Throws if the target, or a table that a statement names, cannot be rolled back. */
export async function requireTransactions(
  mysql: MysqlClient,
  table: readonly string[],
  statements: readonly UserStatement[],
) {
  const names = [...table, ...statements.flatMap((statement) => statement.names)]
  const current = String(await mysql.value('SELECT DATABASE()'))
  const unsafe = await mysql.rows<{ db: string; name: string; engine: string | null }>(
    `SELECT t.TABLE_SCHEMA AS db, t.TABLE_NAME AS name, t.ENGINE AS engine
     FROM information_schema.TABLES t LEFT JOIN information_schema.ENGINES e ON e.ENGINE = t.ENGINE
     WHERE t.TABLE_SCHEMA IN (?) AND t.TABLE_NAME IN (?) AND NOT (e.TRANSACTIONS <=> 'YES')`,
    [[current, ...names], names],
  )
  for (const { db, name, engine } of unsafe) {
    const isNamedIn = (parts: readonly string[]) =>
      parts.some((part, index) => isSameName(part, name) && (db === current || isSameName(parts[index - 1], db)))
    const isTarget = isSameName(table.at(-1), name) && isSameName(table.at(-2) ?? current, db)
    const statement = statements.find((each) => isNamedIn(each.names))
    if (!isTarget && !statement) continue
    const problem = engine
      ? `uses ${engine}, which cannot undo a failed export; run ALTER TABLE ${backticked(name)} ENGINE=InnoDB`
      : 'is a view, which may not be able to undo a failed export; name the table behind it'
    throw new MillraceError(`${isTarget ? '' : `${statement?.origin}: `}the MySQL table ${db}.${name} ${problem}`)
  }
}

const MYSQL_TYPES: Record<string, string> = { STRING: 'MEDIUMTEXT', TIMESTAMP: 'DATETIME(6)', BINARY: 'MEDIUMBLOB' }

/** Builds a CREATE TABLE, without keys, from warehouse column types. */
export function createTableSql(table: readonly string[], columns: readonly Column[]): string {
  const declared = columns.map(({ name, type }) => `${backticked(name)} ${MYSQL_TYPES[type] ?? type}`)
  return `CREATE TABLE ${quoteTable(table)} (${declared}) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4`
}
