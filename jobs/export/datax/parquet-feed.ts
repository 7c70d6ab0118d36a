import { MillraceError, messageOf, UsageError } from '../../../common/errors.js'
import type { Config } from '../../../config/load.js'
import type { InputFile } from '../../../connectors/files/find.js'
import { DUCKDB } from '../../../warehouse/engines/dialect.js'
import type { DuckDb } from '../../../warehouse/engines/duckdb/engine.js'
import { fileList } from '../../../warehouse/engines/duckdb/scan.js'
import type { Feed } from '../feed.js'
import { onThisMachine } from '../parquet-files.js'
import { queryBatches, type Value } from '../query-feed.js'
import type { Reader, ReaderColumn } from './schema.js'
import { constantOf, converterOf } from './values.js'

/** The rows of Parquet files. Values keep the types that they have there. */
export function parquetFeed(
  reader: Reader,
  files: readonly InputFile[],
  { config, engine }: { config: Config; engine: DuckDb },
): Feed {
  if (reader.column?.some(({ index, format }) => format && index !== undefined)) {
    throw new UsageError("a column's format is not supported for Parquet; take it out")
  }
  return async function* (destination) {
    const read = reader.column ?? destination.columns.map((_, index): ReaderColumn => ({ type: 'string', index }))
    // Hadoop jobs leave empty files for tasks that had no rows.
    for await (const { file, local } of onThisMachine(
      config,
      files.filter(({ size }) => size > 0),
    )) {
      const from = `SELECT * FROM read_parquet(${fileList([local])}, hive_partitioning = false)`
      const stored = await engine.describe(from).catch((error) => {
        throw new MillraceError(`${file.location} is not a readable Parquet file; check path and fileType`, {
          cause: messageOf(error),
        })
      })
      const misfit = () =>
        new MillraceError(
          `${file.location} has ${stored.length} columns, which does not fit the reader's; partition values are constants`,
        )
      if (!reader.column && stored.length !== read.length) throw misfit()

      const values = read.map((column, at): Value => {
        if (column.index === undefined) {
          const holdsText = destination.columns[at]?.holdsText ?? true
          const literal = constantOf(
            column,
            converterOf(column, { ...destination, holdsText, nullFormat: reader.nullFormat }),
          )
          return { sql: DUCKDB.text(literal), type: 'LITERAL' }
        }
        const { name, type } = stored[column.index] ?? {}
        if (name === undefined || type === undefined) throw misfit()
        const { nullFormat } = reader
        const sql = DUCKDB.name(name)
        // Older writers do not mark their text as such.
        if (type === 'BINARY' && destination.columns[at]?.holdsText === false)
          return { sql: `decode(${sql})`, type: 'STRING' }
        return {
          type,
          sql: type === 'STRING' && nullFormat !== undefined ? `nullif(${sql}, ${DUCKDB.text(nullFormat)})` : sql,
        }
      })
      const [{ rows = 0 } = {}] = await engine.rows<{ rows: number }>(`SELECT count(*) AS rows FROM (${from})`)
      yield* queryBatches(engine, { from, values, rows, label: file.location }, destination)
    }
  }
}
