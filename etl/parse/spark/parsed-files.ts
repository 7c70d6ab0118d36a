import { sumBy } from '../../../common/collections.js'
import { MillraceError, messageOf } from '../../../common/errors.js'
import { DAY_MS } from '../../../common/time.js'
import type { Format } from '../../../format/format.js'
import type { Spark } from '../../../warehouse/engines/spark/engine.js'
import { parseLinesQuery } from './parser.js'

/** Consecutive lines of one file, read by one Spark task. Their `line_id`s count up from `first_id`. */
export interface LineBlock {
  readonly file_no: number
  readonly block_start: number
  /** A string, because it may exceed 2^53. It is only passed back into SQL. */
  readonly first_id: string
  readonly lines: number
  readonly removed: number
  /** These three leave out removed lines. `last_index` counts from 0 in the block, and is null if no line is left. */
  readonly last_index: number | null
  readonly first_format: number | null
  readonly last_format: number | null
  readonly formats: readonly number[]
  /** The distinct days of the block's `clock_ms`, counted from 1970. */
  readonly days: readonly number[]
}

export interface ParseContext {
  readonly spark: Spark
  readonly formats: readonly Format[]
  readonly encoding: string
}

/** Parses files into a table (see `parseLinesQuery`), and returns each file's blocks in order. */
export async function parseFiles({ spark, formats, encoding }: ParseContext, name: string, locations: string[]) {
  const select = parseLinesQuery(await scanLines(spark, locations), formats, encoding)
  // Whole-stage code generation would fail with too long a method, and only after several seconds.
  await spark.run('SET spark.sql.codegen.wholeStage = false')
  await spark.table(name, select).catch((error) => rethrowWithFile(spark, locations, error))
  await spark.run('RESET spark.sql.codegen.wholeStage')

  const keptId = 'if(_is_removed, NULL, line_id)'
  const blocks = await spark.rows<LineBlock>(`
    SELECT file_no, block_start, CAST(min(line_id) AS STRING) AS first_id, count(*) AS lines,
           count_if(_is_removed) AS removed, max(${keptId}) - min(line_id) AS last_index,
           min_by(format_no, ${keptId}) AS first_format, max_by(format_no, ${keptId}) AS last_format,
           collect_set(format_no) AS formats, collect_set(floor(clock_ms / ${DAY_MS})) AS days
    FROM ${name} GROUP BY file_no, block_start`)
  const byFile = locations.map((): LineBlock[] => [])
  for (const block of blocks.sort((a, b) => a.block_start - b.block_start)) byFile[block.file_no]?.push(block)
  return byFile
}

export const lineCount = (blocks: readonly LineBlock[] = []): number => sumBy(blocks, ({ lines }) => lines)

/** The blocks that have a line which was not removed. */
export const keptBlocks = (blocks: readonly LineBlock[] = []): LineBlock[] =>
  blocks.filter(({ last_index }) => last_index !== null)

const scanLines = (spark: Spark, locations: readonly string[]) =>
  spark.scanFiles({
    format: 'text',
    columns: [{ name: 'value', type: 'STRING' }],
    // By default a lone carriage return would end a line too.
    options: { lineSep: '\n' },
    metadata: ['_metadata.file_block_start AS block_start', 'monotonically_increasing_id() AS line_id'],
    files: locations.map((location, index) => ({ location, labels: { file_no: `${index}L` } })),
  })

const isBadGzip = (error: unknown) =>
  /^Spark failed: [^;]*(?:end of input stream|gzip|CRC|invalid (?:block|stored|code|distance|literal|bit)|incorrect \w+ check)/i.test(
    messageOf(error),
  )

/** Rethrows an error, naming the damaged gzip file if there is one. Spark 3 does not name it, so bisect the list. */
async function rethrowWithFile(spark: Spark, locations: readonly string[], error: unknown): Promise<never> {
  let suspects = isBadGzip(error) ? locations.filter((location) => location.endsWith('.gz')) : []
  while (suspects.length > 1) {
    const half = suspects.slice(0, suspects.length >> 1)
    const counting = spark.rows(`SELECT count(*) FROM (${await scanLines(spark, half)})`)
    suspects = (await counting.then(() => false, isBadGzip)) ? half : suspects.slice(half.length)
  }
  if (suspects.length === 0) throw error
  throw new MillraceError(`${suspects[0]} is damaged; restore it or move it away. ${messageOf(error)}`)
}
