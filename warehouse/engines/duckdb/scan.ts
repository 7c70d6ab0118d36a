import type { Column, TableDefinition } from '../../schema/tables.js'
import { namesOf } from '../../schema/tables.js'
import { DUCKDB } from '../dialect.js'
import type { LocatedFile } from '../engine.js'
import { ROW_ID_STRIDE } from '../engine.js'

const { text, name: quote } = DUCKDB

/** Paths as a list for a reader function, which would take `*`, `?` and `[` in them for a glob. */
export const fileList = (paths: readonly string[]): string =>
  `[${paths.map((file) => text(file.replace(/[*?[]/g, '[$&]')))}]`

/** The query behind `Engine.scan`. */
export function scanOf(table: TableDefinition, files: readonly LocatedFile[], firstFile?: number): string {
  const numbered = firstFile !== undefined
  if (files.length === 0) {
    const keys = table.partitionBy.map((name): Column => ({ name, type: 'STRING' }))
    const numbers = numbered ? ['file_no', 'row_id'].map((name): Column => ({ name, type: 'BIGINT' })) : []
    const columns = [...table.columns, ...keys, ...numbers]
    return `SELECT ${columns.map(({ name, type }) => `CAST(NULL AS ${type}) AS ${quote(name)}`)} WHERE false`
  }
  // Partition values come from the list, not the path, which may hold a user's `=` anywhere.
  const keys = table.partitionBy.map((key, index) => {
    const values = files.map(({ partition }) => text(partition[index] ?? ''))
    return `${new Set(values).size === 1 ? values[0] : `[${values}][file_index::BIGINT + 1]`} AS ${quote(key)}`
  })
  const fileNo = `(file_index::BIGINT + ${firstFile})`
  const numbers = numbered ? [`${fileNo} AS file_no`, `${fileNo} * ${ROW_ID_STRIDE} + file_row_number AS row_id`] : []
  return `SELECT ${[...namesOf(table.columns).map(quote), ...keys, ...numbers]}
    FROM read_parquet(${fileList(files.map(({ location }) => location))}, hive_partitioning = false)`
}
