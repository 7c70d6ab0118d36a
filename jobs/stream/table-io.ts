import { backticked } from '../../common/quote.js'
import { connectMysql, type MysqlClient } from '../../connectors/mysql/client.js'
import { insertInBatches } from '../../connectors/mysql/tables.js'
import { type ColumnList, fromDatetime, type StoredValue, toDatetime } from './columns.js'
import type { TableSpec } from './tables.js'

type WritableRow = readonly (StoredValue | bigint)[]

const KEYS_PER_READ = 500
const MIN_IDLE_SECONDS = 10

/** Connects so that a consumer that freezes for `idleMs` inside a transaction loses its locks to the others. */
export const connectForStream = (url: string, idleMs = 0): Promise<MysqlClient> =>
  connectMysql(url, { jsonStrings: true, transactionIdleSeconds: Math.max(MIN_IDLE_SECONDS, Math.ceil(idleMs / 1000)) })

export const quoteColumns = (columns: ColumnList): string => columns.map(([name]) => backticked(name)).join(', ')

/** Reads and locks the rows with the given keys. */
export async function readRows(mysql: MysqlClient, table: TableSpec, keys: readonly (readonly StoredValue[])[]) {
  const columns = [...table.key, ...table.columns]
  const select = `SELECT ${quoteColumns(columns)} FROM ${backticked(table.name)} WHERE (${quoteColumns(table.key)})`
  const rows: StoredValue[][] = []
  for (let from = 0; from < keys.length; from += KEYS_PER_READ) {
    const wanted = keys.slice(from, from + KEYS_PER_READ).map((key) => `(${literals(mysql, table.key, key)})`)
    rows.push(...(await mysql.arrays(`${select} IN (${wanted}) FOR UPDATE`)))
  }
  return rows.map((row) =>
    columns.map(([, type], at) => {
      if (type === 'time') return fromDatetime(String(row[at]))
      return type === 'integer' || type === 'number' ? Number(row[at]) : String(row[at])
    }),
  )
}

/** Inserts rows. If a key exists, the new row is added to the stored row, replaces it, or is ignored. */
export function upsertRows(
  mysql: MysqlClient,
  table: TableSpec,
  rows: readonly WritableRow[],
  onDuplicate: 'add' | 'replace' | 'ignore',
): Promise<void> {
  const all = [...table.key, ...table.columns]
  const updates = table.columns.map(([name]) => {
    const [stored, given] = [backticked(name), `VALUES(${backticked(name)})`]
    return `${stored} = ${{ add: `${stored} + ${given}`, replace: given, ignore: stored }[onDuplicate]}`
  })
  const insert = { table: table.name, columns: all.map(([name]) => name), suffix: `ON DUPLICATE KEY UPDATE ${updates}` }
  return insertInBatches(mysql, insert, rows, (row) => literals(mysql, all, row))
}

function literals(mysql: MysqlClient, columns: ColumnList, row: WritableRow): string {
  const values = columns.map(([, type], at) => {
    if (type === 'time') return `'${toDatetime(Number(row[at]))}'`
    return typeof row[at] === 'string' ? mysql.escape(row[at]) : String(row[at])
  })
  return values.join()
}
