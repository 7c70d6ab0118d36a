// The Spark parser: format/parser.ts translated to SQL from the same patterns, so that executors run no JavaScript.
//
// 1. parser.ts builds the query that parses one line, from fields.ts, json.ts, time.ts and escapes.ts. Each mirrors a
// part of format/; regex.ts and sql.ts are their SQL helpers.
// 2. parsed-files.ts runs that query over the files, into the table `parsed_lines`.
// 3. This file adds what depends on other lines: line numbers, the neighbour rule (cut-lines.ts), bot flags per
// distinct user agent (bots.ts), and zone offsets for the days seen (zone.ts).
import { sumBy } from '../../../common/collections.js'
import { createZone } from '../../../common/zone.js'
import { compileFormats } from '../../../format/compile.js'
import { keptColumns } from '../../../format/kept-columns.js'
import { SPARK } from '../../../warehouse/engines/spark/dialect.js'
import type { Spark } from '../../../warehouse/engines/spark/engine.js'
import { namesOf, UNKNOWN_DAY } from '../../../warehouse/schema/tables.js'
import { LOG_LINE_COLUMNS, type ParseOptions, type RawFile, REJECTED_LINE_COLUMNS } from '../log-lines.js'
import { botAgentsQuery } from './bots.js'
import { findCutLines } from './cut-lines.js'
import { keptBlocks, type LineBlock, lineCount, parseFiles } from './parsed-files.js'
import { zoneOffsets } from './zone.js'

const { text, name: quote } = SPARK

/** Defines `log_lines` and `rejected_lines` over one or more raw files, on the executors. Returns each file's counts. */
export async function parseRawFiles(spark: Spark, files: readonly RawFile[], { settings, onBytes }: ParseOptions) {
  const context = { spark, formats: compileFormats(settings), encoding: settings.parsing.encoding }
  const locations = files.map(({ location }) => location)
  const blocks = await parseFiles(context, 'parsed_lines', locations)
  await spark.view('numbered_lines', numberedLines(files, blocks))
  await spark.table('bot_agents', botAgentsQuery('parsed_lines'))

  const withCutFlag = (await findCutLines(context, files, blocks))
    ? 'numbered_lines LEFT JOIN (SELECT *, true AS is_cut FROM cut_lines) USING (file_no, log_line)'
    : '(SELECT *, false AS is_cut FROM numbered_lines)'
  const days = blocks.flat().flatMap((block) => block.days)
  const { atClock, atInstant } = zoneOffsets(createZone(settings.timezone), days)
  await spark.view(
    'dated_lines',
    `WITH timed AS (SELECT *, clock_ms - coalesce(offset_ms, ${atClock('clock_ms')}) AS instant_ms FROM ${withCutFlag}),
          zoned AS (SELECT *, timestamp_millis(instant_ms + ${atInstant('instant_ms')}) AS wall FROM timed)
     SELECT *, coalesce(date_format(wall, 'yyyyMMdd'), '${UNKNOWN_DAY}') AS dt,
            if(is_cut, 'cut off', parse_error) AS reason
     FROM zoned`,
  )

  const kept = keptColumns(settings).map(({ name }, index) => `_kept_${index} AS ${quote(name)}`)
  await spark.view(
    'log_lines',
    `SELECT ${[...namesOf(LOG_LINE_COLUMNS), ...kept]} FROM (
       SELECT *, date_format(wall, 'yyyy-MM-dd HH:mm:ss') AS time_local, is_listed IS NOT NULL AS is_bot
       FROM dated_lines LEFT JOIN (SELECT *, true AS is_listed FROM bot_agents) USING (http_user_agent)
       WHERE format_no IS NOT NULL AND reason IS NULL)`,
  )
  await spark.view(
    'rejected_lines',
    `SELECT ${namesOf(REJECTED_LINE_COLUMNS)} FROM dated_lines WHERE reason IS NOT NULL`,
  )

  const counts = await countLines(spark, files, blocks)
  onBytes?.(sumBy(files, ({ bytes }) => bytes))
  return counts
}

/** Spark numbers each block's lines independently, so this shifts them to continue from the file's previous block. */
function numberedLines(files: readonly RawFile[], blocks: readonly LineBlock[][]): string {
  const blockRows = files.flatMap(({ source, logId, firstLine }, fileNo) => {
    let line = firstLine
    return (blocks[fileNo] ?? []).map(({ block_start, first_id, lines }) => {
      line += lines
      return `(${fileNo}L, ${block_start}L, ${first_id}L, ${line - lines}L, ${logId}L, ${text(source)})`
    })
  })
  return `
    SELECT /*+ BROADCAST(blocks) */ *, first_line + line_id - first_id AS log_line
    FROM parsed_lines
    JOIN (VALUES ${blockRows.length > 0 ? blockRows : "(-1L, 0L, 0L, 0L, 0L, '')"})
      AS blocks (file_no, block_start, first_id, first_line, log_id, source) USING (file_no, block_start)`
}

async function countLines(spark: Spark, files: readonly RawFile[], blocks: readonly LineBlock[][]) {
  type DayCount = { file_no: number; dt: string; kind: 'read' | 'rejected'; lines: number; last_cut: number | null }
  const dayCounts = await spark.rows<DayCount>(`
    SELECT file_no, dt, if(reason IS NULL, 'read', 'rejected') AS kind, count(*) AS lines,
           max(CASE WHEN is_cut THEN log_line END) AS last_cut
    FROM dated_lines WHERE format_no IS NOT NULL OR reason IS NOT NULL GROUP BY ALL`)
  const byFile = files.map((): DayCount[] => [])
  for (const count of dayCounts.sort((a, b) => a.dt.localeCompare(b.dt))) byFile[count.file_no]?.push(count)

  return files.map(({ firstLine, next }, fileNo) => {
    const [own = [], total] = [byFile[fileNo], lineCount(blocks[fileNo])]
    const byDay = (wanted: DayCount['kind']) =>
      Object.fromEntries(own.filter(({ kind }) => kind === wanted).map(({ dt, lines }) => [dt, lines]))
    const lastLine = firstLine + lastKeptIndex(blocks[fileNo])
    const endsInDoubt = !next && own.some(({ last_cut }) => last_cut === lastLine)
    const removed = sumBy(blocks[fileNo] ?? [], (block) => block.removed)
    const blank = own.reduce((rest, { lines }) => rest - lines, total - removed)
    return {
      blank,
      read: byDay('read'),
      rejected: byDay('rejected'),
      ...(removed > 0 && { removed }),
      ...(endsInDoubt && { endsInDoubt }),
    }
  })
}

/** The index in its file of the last line that was not removed. */
function lastKeptIndex(blocks: readonly LineBlock[] = []): number {
  const last = keptBlocks(blocks).at(-1)
  return last ? lineCount(blocks.slice(0, blocks.indexOf(last))) + (last.last_index ?? 0) : -1
}
