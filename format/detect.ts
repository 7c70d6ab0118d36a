import { NEWLINE } from './bytes.js'
import type { Format } from './format.js'
import type { Parser } from './parser.js'

const SAMPLE_LINES = 50

export function sampleLines(bytes: Uint8Array, limit = SAMPLE_LINES): Uint8Array[] {
  const lines: Uint8Array[] = []
  for (let start = 0; lines.length < limit; ) {
    const end = bytes.indexOf(NEWLINE, start)
    if (end < 0) break
    lines.push(bytes.subarray(start, end))
    start = end + 1
  }
  return lines
}

/** Finds the most frequent format among the sample's parsable lines. On a tie, the later line wins. */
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
 * Tests whether a line that has no newline yet is a complete record, given a sample of the lines before it. If no
 * sample line parses, any format is accepted that is not a prefix of another.
 */
export function isCompleteRecord(parser: Parser, line: Uint8Array, sample: readonly Uint8Array[]): boolean {
  const parsed = parser.parse(line)
  if (parsed.kind !== 'read') return false
  const sampleFormat = detectFormat(parser, sample)
  if (!sampleFormat) return !parsed.format.prefixOf
  if (parsed.format !== sampleFormat) return false
  if (sampleFormat.kind === 'json' || !sampleFormat.extraFieldsAfter) return true
  // The format allows extra fields, so take the expected number of fields from the sample.
  const sameFormat = sample.filter((each) => detectFormat(parser, [each]) === sampleFormat)
  return fieldCount(parser.lineOf(line)) >= Math.min(...sameFormat.map((each) => fieldCount(parser.lineOf(each))))
}

/** Counts the fields from the first quoted one on. */
const fieldCount = (line: string): number =>
  line.slice(line.indexOf('"')).match(/(?:"[^"\\]*(?:\\.[^"\\]*)*"|[^ \t"]+)+/g)?.length ?? 0
