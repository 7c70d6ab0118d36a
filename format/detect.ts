import type { Format } from './format.js'
import type { Parser } from './parser.js'

/** The format of an unterminated line is compared with this many preceding lines. */
const SAMPLE_LINES = 50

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
 * Tests whether a line that has no newline yet is a complete record, given the bytes just before it. If no
 * line there parses, any format is accepted that is not a prefix of another.
 */
export function isCompleteRecord(parser: Parser, line: Uint8Array, before: Buffer): boolean {
  const parsed = parser.parse(line)
  if (parsed.kind !== 'read') return false
  const wholeLines = before.toString('latin1').split('\n').slice(0, -1)
  const sample = wholeLines.slice(-SAMPLE_LINES).map((text) => Buffer.from(text, 'latin1'))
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
