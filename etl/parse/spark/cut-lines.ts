// The neighbour rule, `isCutOff` in format/parser.ts, in SQL.
import type { Format } from '../../../format/format.js'
import type { RawFile } from '../log-lines.js'
import { keptBlocks, type LineBlock, lineCount, type ParseContext, parseFiles } from './parsed-files.js'
import { isIndexOf } from './sql.js'

/**
 * Creates the table `cut_lines`, with the `file_no` and `log_line` of each cut-off line in `numbered_lines`. Returns
 * false and creates nothing if the formats seen rule out any such line.
 */
export async function findCutLines(context: ParseContext, files: readonly RawFile[], blocks: readonly LineBlock[][]) {
  const { spark, formats } = context
  const seen = new Set(blocks.flat().flatMap((block) => block.formats))
  const shorter = formats.filter(({ prefixOf }, no) => prefixOf && seen.has(no))
  if (shorter.length === 0) return false

  const adjacent = await adjacentLines(context, files, blocks)
  for (const [, , format] of adjacent) seen.add(format)
  const isLonger = (short: Format) => (format: Format) => short.prefixOf?.includes(format.name)
  const possible = shorter.filter((short) => formats.some((format, no) => seen.has(no) && isLonger(short)(format)))
  if (possible.length === 0) return false

  const cutOf = (short: Format) => `
    SELECT file_no, place FROM lines WHERE format_no = ${formats.indexOf(short)} AND is_own
    INTERSECT SELECT file_no, place + 1 FROM lines WHERE ${isIndexOf('format_no', formats, isLonger(short))}
    EXCEPT SELECT file_no, place - 1 FROM lines WHERE ${isIndexOf('format_no', formats, ({ name }) => name === short.name)}`
  // Removed lines are no one's neighbours. Numbering the others again takes a sort, so it is done only if there are any.
  const hasRemoved = blocks.flat().some(({ removed }) => removed > 0)
  const place = hasRemoved ? 'row_number() OVER (PARTITION BY file_no ORDER BY log_line)' : 'log_line'
  const cut = `(${possible.map((short) => `(${cutOf(short)})`).join(' UNION ALL ')})`
  await spark.table(
    'cut_lines',
    `WITH kept AS (
       SELECT file_no, log_line, format_no, true AS is_own FROM numbered_lines WHERE NOT _is_removed
       ${adjacent.length > 0 ? `UNION ALL VALUES ${adjacent.map((line) => `(${line}, false)`)}` : ''}
     ), lines AS (SELECT *, ${place} AS place FROM kept)
     ${hasRemoved ? `SELECT file_no, log_line FROM lines SEMI JOIN ${cut} USING (file_no, place)` : `SELECT file_no, place AS log_line FROM ${cut}`}`,
  )
  return true
}

/** Finds the lines of adjacent files that the neighbour rule needs, as `[file_no, log_line, format_no]`. */
async function adjacentLines(context: ParseContext, files: readonly RawFile[], blocks: readonly LineBlock[][]) {
  const mayBeCut = (format: number | null | undefined) => context.formats[format ?? -1]?.prefixOf !== undefined
  const neighbours = files.map(({ previous, next }, index) => ({
    previous: mayBeCut(keptBlocks(blocks[index])[0]?.first_format) ? previous : undefined,
    next: mayBeCut(keptBlocks(blocks[index]).at(-1)?.last_format) ? next : undefined,
  }))

  const known = new Map<string | undefined, LineBlock[] | undefined>(
    files.map((file, no) => [file.location, blocks[no]]),
  )
  const unread = [...new Set(neighbours.flatMap(Object.values))].filter((location) => location && !known.has(location))
  if (unread.length > 0) {
    const parsed = await parseFiles(context, 'neighbouring_lines', unread)
    for (const [index, location] of unread.entries()) known.set(location, parsed[index])
    await context.spark.drop('neighbouring_lines')
  }

  return files.flatMap(({ firstLine }, index) => {
    const { previous, next } = neighbours[index] ?? {}
    const lines = [
      [firstLine - 1, keptBlocks(known.get(previous)).at(-1)?.last_format],
      [firstLine + lineCount(blocks[index]), keptBlocks(known.get(next))[0]?.first_format],
    ] as const
    return lines.flatMap(([line, format]) => (typeof format === 'number' ? [[index, line, format] as const] : []))
  })
}
