import type { Zone } from '../common/zone.js'
import { COLON, findByte, QUOTE, SPACE, viewOf } from './bytes.js'
import type { ParseSettings } from './compile.js'
import { CUSTOM, type Format } from './format.js'
import { HourCache } from './hour-cache.js'
import { createParser } from './parser.js'
import { timeIndexOf } from './pattern.js'

export interface TimeReader {
  readonly zone: Zone
  instantOf(bytes: Uint8Array, start: number, end: number, firstQuote?: number): number
}

const [BACKSLASH, CLOSING_BRACKET] = [0x5c, 0x5d]
/** In Docker's json-file format, the server's line follows this prefix with its quotes escaped. */
const DOCKER = Buffer.from('{"log":"')
const DOCKER_WORD = DOCKER.readDoubleBE()

/**
 * Creates the collector's fast timestamp reader, which looks just before a line's first quote and otherwise falls back
 * to the exact parser. Throws a UsageError for an invalid log format.
 */
export function createTimeReader(settings: ParseSettings): TimeReader {
  const parser = createParser(settings)
  const { zone } = parser
  if (!parser.formats.every(hasTimeBeforeQuote)) return { zone, instantOf: parser.instantOf }

  const local = new HourCache(zone, '10/Mar/2025:12:00:00 +0000')
  const iso = new HourCache(zone, '2025-03-10T12:00:00+00:00')
  const plain = new HourCache(zone, '2025-03-10 12:00:00')
  let viewed: Uint8Array = new Uint8Array()
  let view = viewOf(viewed)

  /**
   * Returns the instant of the line in `bytes[start, end)`, or NaN. Always agrees with `Parser.instantOf`. The caller may
   * give the offset of the first quote, if it has a faster way to find it.
   */
  function instantOf(bytes: Uint8Array, start: number, end: number, firstQuote?: number): number {
    if (bytes !== viewed) {
      viewed = bytes
      view = viewOf(bytes)
    }
    const isDocker = end - start > DOCKER.length && view.getFloat64(start) === DOCKER_WORD
    const found = isDocker
      ? findByte(view, QUOTE, start + DOCKER.length, end)
      : (firstQuote ?? findByte(view, QUOTE, start, end))
    const quote = isDocker && bytes[found - 1] === BACKSLASH ? found - 1 : found
    if (found < end && bytes[quote - 1] === SPACE) {
      const inBrackets = bytes[quote - 2] === CLOSING_BRACKET
      const cache = inBrackets ? (bytes[quote - 5] === COLON ? iso : local) : plain
      const at = quote - cache.width - (inBrackets ? 2 : 1)
      const instant = at >= start ? cache.instantAt(view, at) : Number.NaN
      if (!Number.isNaN(instant)) return instant
    }
    return parser.instantOf(bytes, start, end)
  }
  return { zone, instantOf }
}

/** Whether a timestamp just before a line's first quote is certain to be the request time. */
function hasTimeBeforeQuote(format: Format): boolean {
  if (format.kind === 'json') return true
  if (format.escape === 'none') return false
  if (format.name !== CUSTOM || format.prefix.startsWith('{"')) return true
  const firstQuoted = format.fields.findIndex(({ after }) => after.includes('"'))
  const after = format.fields[firstQuoted]?.after ?? ''
  return !format.prefix.includes('"') && firstQuoted === timeIndexOf(format) && /^\]? "/.test(after)
}
