import { findByte, QUOTE, SPACE, viewOf } from './bytes.js'
import { CUSTOM, type Format } from './format.js'
import type { ReadSettings } from './formats.js'
import { createParser } from './parser.js'
import { timeIndexOf } from './pattern.js'
import { parseTime } from './time.js'
import type { Zone } from './zone.js'

export interface TimeReader {
  readonly zone: Zone
  /** The instant of the line in `bytes[start, end)`, or NaN. It is the parser's, for rejected lines too. */
  instantOf(bytes: Uint8Array, start: number, end: number): number
}

const CLOSING_BRACKET = 0x5d
const ZERO = 0x30

/** Throws a UsageError if a log format in the settings is bad. */
export function createTimeReader(settings: ReadSettings): TimeReader {
  const parser = createParser(settings)
  const { zone } = parser
  if (!parser.formats.every(hasTimeBeforeQuote)) return { zone, instantOf: parser.instantOf }

  const bracketed = new HourMemo(zone, '10/Mar/2025:12:00:00 +0000', /^\d\d\/\w{3}\/\d{4}:\d\d:00:00 [+-]\d{4}$/)
  const plain = new HourMemo(zone, '2025-03-10 12:00:00', /^\d{4}-\d\d-\d\d \d\d:00:00$/)
  let viewed: Uint8Array = new Uint8Array()
  let view = viewOf(viewed)

  function instantOf(bytes: Uint8Array, start: number, end: number): number {
    if (bytes !== viewed) {
      viewed = bytes
      view = viewOf(bytes)
    }
    const quote = findByte(view, QUOTE, start, end)
    if (quote < end && bytes[quote - 1] === SPACE) {
      const inBrackets = bytes[quote - 2] === CLOSING_BRACKET
      const memo = inBrackets ? bracketed : plain
      const at = quote - memo.width - (inBrackets ? 2 : 1)
      const instant = at >= start ? memo.instantAt(view, at) : Number.NaN
      if (!Number.isNaN(instant)) return instant
    }
    return parser.instantOf(bytes, start, end)
  }
  return { zone, instantOf }
}

/** Whether a time just before a line's first quote can only be the line's own time. */
function hasTimeBeforeQuote(format: Format): boolean {
  if (format.kind === 'json') return true
  if (format.escape === 'none') return false
  if (format.name !== CUSTOM || format.prefix.startsWith('{"')) return true
  const firstQuoted = format.fields.findIndex(({ after }) => after.includes('"'))
  const after = format.fields[firstQuoted]?.after ?? ''
  return !format.prefix.includes('"') && firstQuoted === timeIndexOf(format) && /^\]? "/.test(after)
}

/** Reads times of one fixed layout. It parses a time's hour once, and after that only adds minutes and seconds. */
class HourMemo {
  readonly width: number
  /** The place of `:MM:SS`. */
  readonly #clock: number
  /** The places of four-byte words that cover all the rest. */
  readonly #words: number[]
  readonly #known: Buffer
  readonly #knownView: DataView
  #hour = Number.NaN

  constructor(
    private readonly zone: Zone,
    example: string,
    private readonly layout: RegExp,
  ) {
    this.width = example.length
    this.#clock = example.indexOf(':00:00')
    this.#words = [0, 4, 8, this.#clock - 4, ...(example.endsWith(':00:00') ? [] : [this.width - 6, this.width - 4])]
    this.#known = Buffer.alloc(this.width)
    this.#knownView = viewOf(this.#known)
  }

  /** NaN leaves the time to the parser. */
  instantAt(view: DataView, at: number): number {
    if (!this.#isKnown(view, at)) this.#learn(view, at)
    const clock = at + this.#clock
    return this.#hour + sixtieths(view, clock) * 60_000 + sixtieths(view, clock + 3) * 1000
  }

  #isKnown(view: DataView, at: number): boolean {
    const known = this.#knownView
    for (const place of this.#words) if (view.getInt32(at + place, true) !== known.getInt32(place, true)) return false
    return true
  }

  #learn(view: DataView, at: number): void {
    this.#known.set(new Uint8Array(view.buffer, view.byteOffset + at, this.width))
    const instantWith = (clock: string) => {
      this.#known.write(clock, this.#clock)
      return parseTime(this.#known.toString('latin1'), this.zone)
    }
    const [last, first] = [instantWith(':59:59'), instantWith(':00:00')]
    // Some zones change their clocks in the middle of an hour.
    const isEven = last - first === 3_599_000 && this.layout.test(this.#known.toString('latin1'))
    this.#hour = isEven ? first : Number.NaN
  }
}

/** The number in `:00` to `:59`, or NaN. */
function sixtieths(view: DataView, at: number): number {
  const tens = view.getUint8(at + 1) - ZERO
  const ones = view.getUint8(at + 2) - ZERO
  return view.getUint8(at) === 0x3a && tens >= 0 && tens < 6 && ones >= 0 && ones < 10 ? tens * 10 + ones : Number.NaN
}
