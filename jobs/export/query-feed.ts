import { MillraceError, messageOf } from '../../common/errors.js'
import type { Config } from '../../config/load.js'
import { type DuckDb, openDuckDb } from '../../warehouse/engines/duckdb/engine.js'
import type { Batch, Destination } from './feed.js'

export interface Value {
  readonly sql: string
  /** The engine's type, or `LITERAL` for text that is MySQL's SQL already. */
  readonly type: string
}

interface Selection {
  /** A query. */
  readonly from: string
  /** One for each of the destination's columns. */
  readonly values: readonly Value[]
  /** How many rows the query must give, and what they are called in an error. */
  readonly rows: number
  readonly label: string
}

/** Opens the embedded engine so that it reads files in order: where keys repeat, the order decides which row stays. */
export async function withReader<Result>(config: Config, work: (engine: DuckDb) => Promise<Result>): Promise<Result> {
  // A warehouse on HDFS is no obstacle, since its files are copied here.
  const engine = await openDuckDb({ ...config, store: undefined })
  try {
    await engine.run("SET preserve_insertion_order = true; SET TimeZone = 'UTC'")
    return await work(engine)
  } finally {
    await engine.close()
  }
}

/** A query's rows as they are computed. The engine writes the tuples, so a row is only ever one string here. */
export async function* queryBatches(
  engine: DuckDb,
  selection: Selection,
  destination: Destination,
): AsyncGenerator<Batch> {
  const { from, values, rows, label } = selection
  const literals = values.map((value) => `coalesce(${literal(value, destination)}, 'NULL')`)
  const hasHex = values.some(({ type }) => type === 'BINARY')
  let read = 0
  try {
    const result = await engine.connection.stream(`SELECT concat('(', ${literals.join(", ',', ")}, ')') FROM (${from})`)
    for await (const chunk of result) {
      const before = read
      read += chunk.rowCount
      yield {
        tuples: chunk.getColumnValues(0) as string[],
        hasHex,
        placeOf: (index) => `${label}, row ${before + index + 1}`,
      }
    }
  } catch (error) {
    throw new MillraceError(`${label} cannot be read: ${messageOf(error).split('\n')[0]}`)
  }
  // A stream can end at an error without a word.
  if (read !== rows) throw new MillraceError(`${label} gave ${read} of its ${rows} rows; it is damaged or was changed`)
}

function literal({ sql, type }: Value, { escapesBackslash }: Destination): string {
  const quoted = (text: string) => `'''' || ${text} || ''''`
  const asText = `CAST(${sql} AS STRING)`
  if (/^(?:LITERAL|(?:TINY|SMALL|BIG)?INT|DECIMAL\(\d+,\d+\))$/.test(type)) return asText
  if (type === 'BOOLEAN') return `CAST(CAST(${sql} AS TINYINT) AS STRING)`
  // MySQL has no NaN or infinity: as text, they get an error that names the column.
  if (type === 'FLOAT' || type === 'DOUBLE')
    return `CASE WHEN isfinite(${sql}) THEN ${asText} ELSE ${quoted(asText)} END`
  if (type === 'BINARY') return `'x' || ${quoted(`hex(${sql})`)}`
  if (type === 'TIMESTAMP WITH TIME ZONE') return quoted(`CAST(CAST(${sql} AS TIMESTAMP) AS STRING)`)
  const text = /\]$|^(?:STRUCT|MAP)\(/.test(type) ? `CAST(to_json(${sql}) AS STRING)` : asText
  return quoted(`replace(${escapesBackslash ? `replace(${text}, '\\', '\\\\')` : text}, '''', '''''')`)
}
