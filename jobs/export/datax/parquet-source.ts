import { MillraceError, messageOf, UsageError } from '../../../common/errors.js'
import type { Config } from '../../../config/load.js'
import type { InputFile } from '../../../connectors/files/find.js'
import { DUCKDB } from '../../../warehouse/engines/dialect.js'
import type { DuckDb } from '../../../warehouse/engines/duckdb/engine.js'
import { fileList } from '../../../warehouse/engines/duckdb/scan.js'
import { localCopies, queryBatches, type SelectedValue } from '../query-batches.js'
import type { RowSource } from '../row-source.js'
import type { DataxReader } from './schema.js'
import { resolveColumns } from './values.js'

/** Reads Parquet files. Values keep their Parquet types, whatever the job's columns declare. */
export function parquetSource(reader: DataxReader, files: InputFile[], config: Config, engine: DuckDb): RowSource {
  if (reader.column?.some(({ index, format }) => format && index !== undefined)) {
    throw new UsageError("a column's format is not supported for Parquet; take it out")
  }
  // Hadoop leaves zero-byte files for tasks that had no rows.
  const nonEmpty = files.filter(({ size }) => size > 0)
  return async function* (format) {
    for await (const { file, local } of localCopies(config, nonEmpty)) {
      const from = `SELECT * FROM read_parquet(${fileList([local])}, hive_partitioning = false)`
      const stored = await engine.describe(from).catch((error) => {
        throw new MillraceError(`${file.location} is not a readable Parquet file; check path and fileType`, {
          cause: messageOf(error),
        })
      })
      const columnMismatch = () =>
        new MillraceError(
          `${file.location} has ${stored.length} columns, which does not fit the reader's; partition values are constants`,
        )
      if (!reader.column && stored.length !== format.columns.length) throw columnMismatch()

      const values = resolveColumns(reader, format).map(({ index, isText, constant }): SelectedValue => {
        if (constant !== undefined) return { sql: DUCKDB.text(constant), type: 'LITERAL' }
        const column = stored[index]
        if (!column) throw columnMismatch()
        const [sql, type] = [DUCKDB.name(column.name), column.type]
        // Older Parquet writers store strings as plain binary.
        if (type === 'BINARY' && !isText) return { sql: `decode(${sql})`, type: 'STRING' }
        if (type !== 'STRING' || reader.nullFormat === undefined) return { sql, type }
        return { sql: `nullif(${sql}, ${DUCKDB.text(reader.nullFormat)})`, type }
      })
      const [{ rows = 0 } = {}] = await engine.rows<{ rows: number }>(`SELECT count(*) AS rows FROM (${from})`)
      yield* queryBatches(engine, { from, values, rows, label: file.location }, format)
    }
  }
}
