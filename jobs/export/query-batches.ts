import { createWriteStream } from 'node:fs'
import { mkdir, rm } from 'node:fs/promises'
import path from 'node:path'
import { pipeline } from 'node:stream/promises'
import { MillraceError, messageOf } from '../../common/errors.js'
import type { Config } from '../../config/load.js'
import { isHdfsUrl } from '../../connectors/hdfs/url.js'
import { WebHdfs } from '../../connectors/hdfs/webhdfs.js'
import { type DuckDb, openDuckDb } from '../../warehouse/engines/duckdb/engine.js'
import { workFolder } from '../../warehouse/storage/work-folder.js'
import type { TupleFormat } from './row-source.js'

export interface SelectedValue {
  readonly sql: string
  /** The DuckDB type, or `LITERAL` if the value is already a MySQL literal. */
  readonly type: string
}

interface ExportQuery {
  /** A SELECT statement. */
  readonly from: string
  /** One for each target column. */
  readonly values: readonly SelectedValue[]
  /** The expected row count. */
  readonly rows: number
  /** Names the input in errors. */
  readonly label: string
}

/** Opens DuckDB with row order preserved: among duplicate keys, the order decides which row is kept. */
export async function withOrderedEngine<Result>(config: Config, work: (engine: DuckDb) => Promise<Result>) {
  // An HDFS store is ignored, because its files are read from local copies.
  const engine = await openDuckDb({ ...config, store: undefined })
  try {
    await engine.run("SET preserve_insertion_order = true; SET TimeZone = 'UTC'")
    return await work(engine)
  } finally {
    await engine.close()
  }
}

/** Yields each file with a local path. An HDFS file is downloaded, and the copy is deleted at the next iteration. */
export async function* localCopies<File extends { location: string }>(config: Config, files: readonly File[]) {
  const folder = await workFolder(config.dir, 'export')
  try {
    for (const [index, file] of files.entries()) {
      if (!isHdfsUrl(file.location)) {
        yield { file, local: file.location }
        continue
      }
      const local = path.join(folder, `${index}.parquet`)
      await mkdir(folder, { recursive: true, mode: 0o700 })
      await pipeline(new WebHdfs(file.location, config).stream(''), createWriteStream(local))
      yield { file, local }
      await rm(local)
    }
  } finally {
    await rm(folder, { recursive: true, force: true })
  }
}

/** Streams a query's rows. DuckDB formats the tuples, so JavaScript handles one string per row. */
export async function* queryBatches(engine: DuckDb, query: ExportQuery, format: TupleFormat) {
  const { from, values, rows, label } = query
  const literals = values.map((value) => `coalesce(${literal(value, format)}, 'NULL')`)
  const hasHex = values.some(({ type }) => type === 'BINARY')
  let read = 0
  try {
    const result = await engine.connection.stream(`SELECT concat('(', ${literals.join(", ',', ")}, ')') FROM (${from})`)
    for await (const chunk of result) {
      const before = read
      read += chunk.rowCount
      const locate = (index: number) => `${label}, row ${before + index + 1}`
      yield { tuples: chunk.getColumnValues(0) as string[], hasHex, locate }
    }
  } catch (error) {
    throw new MillraceError(`${label} cannot be read: ${messageOf(error).split('\n')[0]}`)
  }
  // A DuckDB stream can end early on an error without throwing.
  if (read !== rows) throw new MillraceError(`${label} gave ${read} of its ${rows} rows; it is damaged or was changed`)
}

function literal({ sql, type }: SelectedValue, { escapesBackslash }: TupleFormat): string {
  const quoted = (text: string) => `'''' || ${text} || ''''`
  const asText = `CAST(${sql} AS STRING)`
  if (/^(?:LITERAL|(?:TINY|SMALL|BIG)?INT|DECIMAL\(\d+,\d+\))$/.test(type)) return asText
  if (type === 'BOOLEAN') return `CAST(CAST(${sql} AS TINYINT) AS STRING)`
  // MySQL has no NaN or infinity. Quoted, they cause an error that names the column.
  if (type === 'FLOAT' || type === 'DOUBLE')
    return `CASE WHEN isfinite(${sql}) THEN ${asText} ELSE ${quoted(asText)} END`
  if (type === 'BINARY') return `'x' || ${quoted(`hex(${sql})`)}`
  if (type === 'TIMESTAMP WITH TIME ZONE') return quoted(`CAST(CAST(${sql} AS TIMESTAMP) AS STRING)`)
  const text = /\]$|^(?:STRUCT|MAP)\(/.test(type) ? `CAST(to_json(${sql}) AS STRING)` : asText
  return quoted(`replace(${escapesBackslash ? `replace(${text}, '\\', '\\\\')` : text}, '''', '''''')`)
}
