import { NEWLINE } from './bytes.js'
import type { Format } from './format.js'
import type { Parser } from './parser.js'

const SAMPLE_LINES = 50

/** The whole lines in some bytes, up to a number. */
export function linesIn(bytes: Uint8Array, limit = SAMPLE_LINES): Uint8Array[] {
  const lines: Uint8Array[] = []
  for (let start = 0; lines.length < limit; ) {
    const end = bytes.indexOf(NEWLINE, start)
    if (end < 0) break
    lines.push(bytes.subarray(start, end))
    start = end + 1
  }
  return lines
}

/** The format that most of the sample's readable lines have, if any is readable. Of equals, it is the later. */
function detectFormat(parser: Parser, sample: readonly Uint8Array[]): Format | undefined {
  const counts = new Map<Format, number>()
  let best: Format | undefined
  for (const line of sample) {
    const parsed = parser.parse(line)
    if (parsed.kind !== 'read') continue
    const count = (counts.get(parsed.format) ?? 0) + 1
    counts.set(parsed.format, count)
    if (!best || count >= (counts.get(best) ?? 0)) best = parsed.format
  }
  return best
}

/**
 * Whether a line with no newline yet is a whole record of its file, given a sample of the lines before it. With none
 * that read, any format will do that is not the beginning of another.
 */
export function isCompleteRecord(parser: Parser, line: Uint8Array, sample: readonly Uint8Array[]): boolean {
  const parsed = parser.parse(line)
  if (parsed.kind !== 'read') return false
  const established = detectFormat(parser, sample)
  if (!established) return !parsed.format.cutFrom
  if (parsed.format !== established) return false
  if (established.kind === 'json' || !established.openAfter) return true
  // The format does not know the fields at the line's end, but the lines before show how many there are.
  const peers = sample.filter((each) => detectFormat(parser, [each]) === established)
  return fieldCount(parser.lineOf(line)) >= Math.min(...peers.map((each) => fieldCount(parser.lineOf(each))))
}

/** The fields from the first quoted one on. */
const fieldCount = (line: string): number =>
  line.slice(line.indexOf('"')).match(/(?:"[^"\\]*(?:\\.[^"\\]*)*"|[^ \t"]+)+/g)?.length ?? 0
