import type { TableDefinition } from '../../schema/tables.js'
import { DUCKDB } from '../dialect.js'
import type { LocatedFile } from '../engine.js'
import { ROW_ID_STRIDE } from '../engine.js'
import { emptyScan, storedColumns } from '../scan.js'

const { text, name: quote } = DUCKDB

/** An SQL list of paths for a reader function, with glob characters escaped. */
export const fileList = (paths: readonly string[]): string =>
  `[${paths.map((file) => text(file.replace(/[*?[]/g, '[$&]')))}]`

/** The query behind `Engine.scan`. */
export function scanOf(table: TableDefinition, files: readonly LocatedFile[], firstFile?: number): string {
  const numbered = firstFile !== undefined
  if (files.length === 0) return emptyScan(DUCKDB, table, numbered)
  // Partition values come from the list, not from the path, where a user's folder name may contain `=`.
  const keys = table.partitionBy.map((key, index) => {
    const values = files.map(({ partition }) => text(partition[index] ?? ''))
    return `${new Set(values).size === 1 ? values[0] : `[${values}][file_index::BIGINT + 1]`} AS ${quote(key)}`
  })
  const fileNo = `(file_index::BIGINT + ${firstFile})`
  const numbers = numbered ? [`${fileNo} AS file_no`, `${fileNo} * ${ROW_ID_STRIDE} + file_row_number AS row_id`] : []
  // Matching by name reads every file's footer first, so it is used only where it is needed.
  const byName = files.some(({ missingColumns }) => missingColumns)
  return `SELECT ${[...storedColumns(DUCKDB, table, files), ...keys, ...numbers]}
    FROM read_parquet(${fileList(files.map(({ location }) => location))}, hive_partitioning = false, union_by_name = ${byName})`
}
