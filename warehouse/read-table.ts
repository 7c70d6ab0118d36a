import { sortBy } from '../common/collections.js'
import { suggest, UsageError } from '../common/errors.js'
import { checkedDay } from '../common/time.js'
import { type ConfigOptions, loadConfig } from '../config/load.js'
import { namesOf, type Row, type TableName } from './schema/tables.js'
import { openStore } from './storage/open.js'
import { openSnapshot } from './storage/snapshot.js'

export interface ReadTableOptions<Column extends string = string> extends ConfigOptions {
  /** The first day to read, as `2018-11-01` or `20181101`. Earlier days' files are not opened. */
  readonly from?: string
  /** The last day to read. */
  readonly to?: string
  /** The only columns to read, which is faster. All by default. */
  readonly columns?: readonly Column[]
}

/**
 * Streams a table's rows, a day at a time and in no order within a day. All come from one committed state, however long
 * the loop takes. Memory holds one row group, and no native code is loaded.
 *
 * @example
 * for await (const visit of readTable('click_stream_visit', { dir: 'millrace-data', from: '2018-11-01' })) {
 *   console.log(visit.inPage, visit.pageVisits)
 * }
 */
export function readTable<Name extends TableName, Column extends keyof Row<Name> & string = keyof Row<Name> & string>(
  name: Name,
  options?: ReadTableOptions<Column>,
): AsyncGenerator<Pick<Row<Name>, Column>>
/** Streams the rows of a table that `load` or `build` made. */
export function readTable<Name extends string>(
  name: Name extends TableName ? never : Name,
  options?: ReadTableOptions,
): AsyncGenerator<Record<string, unknown>>
export async function* readTable(name: string, { from, to, columns, ...options }: ReadTableOptions = {}) {
  const days = { from: checkedDay('from', from), to: checkedDay('to', to) }
  const store = await openStore(await loadConfig(options))
  const { rowGroupsOf } = await import('./storage/parquet/rows.js')
  const snapshot = await openSnapshot(store, { tables: [name], days })
  try {
    snapshot.requireTables(store)
    const table = snapshot.table(name)
    const all = [...namesOf(table.columns), ...table.partitionBy]
    const wanted = columns ?? all
    const unknown = wanted.find((column) => !all.includes(column))
    if (unknown !== undefined) throw new UsageError(`${name} has no column ${unknown}; ${suggest(unknown, all)}`)

    for (const file of sortBy(snapshot.files(name), ({ path }) => path)) {
      const keys = table.partitionBy.map((key, index) => [key, file.partition[index]] as const)
      const missing = table.columns.filter(({ name }) => file.missingColumns?.includes(name))
      const defaults = missing.map((column) => [column.name, column.default ?? null] as const)
      const constants = Object.fromEntries([...defaults, ...keys].filter(([name]) => wanted.includes(name)))
      const stored = wanted.filter((column) => !Object.hasOwn(constants, column))
      for await (const rows of rowGroupsOf(store, file, stored)) {
        for (const row of rows) yield Object.assign(withNumbers(row, stored), constants)
      }
    }
  } finally {
    await snapshot.release()
  }
}

/** 64-bit integers become numbers wherever a number holds them exactly. */
function withNumbers(row: Record<string, unknown>, columns: readonly string[]): Record<string, unknown> {
  for (const column of columns) {
    const value = row[column]
    if (typeof value === 'bigint' && Number.isSafeInteger(Number(value))) row[column] = Number(value)
  }
  return row
}
