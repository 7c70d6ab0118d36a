import { backticked } from '../../common/quote.js'
import type { MysqlClient } from './client.js'

/** A row of SHOW FULL COLUMNS. */
export interface MysqlColumn {
  readonly Field: string
  readonly Type: string
  readonly Collation: string | null
  readonly Null: 'YES' | 'NO'
  readonly Default: string | null
  readonly Extra: string
}

/** Keeps a statement well below the smallest usual max_allowed_packet, 4 MB. */
const STATEMENT_CHARACTERS = 500_000

/** Quotes `[table]` or `[database, table]`. */
export const quoteTable = (parts: readonly string[]): string => parts.map(backticked).join('.')

export const showColumns = (mysql: MysqlClient, ...table: string[]) =>
  mysql.rows<MysqlColumn>(`SHOW FULL COLUMNS FROM ${quoteTable(table)}`)

/** The lower-case columns of each unique key, by key name. A key part that is an expression is `undefined`. */
export async function showUniqueKeys(mysql: MysqlClient, ...table: string[]) {
  const sql = `SHOW INDEX FROM ${quoteTable(table)} WHERE Non_unique = 0`
  const keys = new Map<string, (string | undefined)[]>()
  for (const { Key_name, Column_name } of await mysql.rows<{ Key_name: string; Column_name: string | null }>(sql)) {
    keys.set(Key_name, [...(keys.get(Key_name) ?? []), Column_name?.toLowerCase()])
  }
  return keys
}

/** Inserts rows in as many statements as their size needs. `toSql` gives a row's literals, separated by commas. */
export async function insertInBatches<Row>(
  mysql: MysqlClient,
  { table, columns, suffix = '' }: { table: string; columns: readonly string[]; suffix?: string },
  rows: readonly Row[],
  toSql: (row: Row) => string,
): Promise<void> {
  let tuples = ''
  for (const [index, row] of rows.entries()) {
    tuples += `,(${toSql(row)})`
    if (tuples.length < STATEMENT_CHARACTERS && index < rows.length - 1) continue
    await mysql.run(`INSERT INTO ${backticked(table)} (${columns.map(backticked)}) VALUES ${tuples.slice(1)} ${suffix}`)
    tuples = ''
  }
}
