import type { Zone } from '../common/zone.js'
import { COLON, viewOf, ZERO } from './bytes.js'
import { parseTime } from './time.js'

/** Parses timestamps laid out like `example`. Caches the last hour, and then only adds minutes and seconds. */
export class HourCache {
  readonly width: number
  /** The offset of `:MM:SS`. */
  readonly #clock: number
  /** The cached text before `:MM:SS`, as two overlapping 8-byte words. */
  readonly #date = new Float64Array(2).fill(Number.NaN)
  /** Three entries per 4-byte word after `:MM:SS`: its offset, a mask that hides the clock, and its cached value. */
  readonly #words: Int32Array
  #hour = Number.NaN

  constructor(
    private readonly zone: Zone,
    example: string,
  ) {
    this.width = example.length
    this.#clock = example[2] === '/' ? 14 : 13
    const rest = this.#clock + 6
    const masks = viewOf(new Uint8Array(this.width).fill(0xff, rest))
    const offsets = Array.from({ length: Math.ceil((this.width - rest) / 4) }, (_, word) =>
      Math.min(rest + word * 4, this.width - 4),
    )
    this.#words = Int32Array.from(offsets.flatMap((offset) => [offset, masks.getInt32(offset, true), 0]))
  }

  /** Returns NaN if the caller must fall back to the exact parser. */
  instantAt(view: DataView, at: number): number {
    const date = this.#date
    const words = this.#words
    const clock = at + this.#clock
    let isCached = view.getFloat64(at, true) === date[0] && view.getFloat64(clock - 8, true) === date[1]
    for (let index = 0; index < words.length; index += 3) {
      const word = view.getInt32(at + (words[index] as number), true) & (words[index + 1] as number)
      if (word !== words[index + 2]) isCached = false
    }
    if (!isCached) this.#loadHour(view, at)
    return this.#hour + (parseMinuteOrSecond(view, clock) * 60 + parseMinuteOrSecond(view, clock + 3)) * 1000
  }

  #loadHour(view: DataView, at: number): void {
    this.#date.set([view.getFloat64(at, true), view.getFloat64(at + this.#clock - 8, true)])
    const words = this.#words
    for (let index = 0; index < words.length; index += 3) {
      words[index + 2] = view.getInt32(at + (words[index] as number), true) & (words[index + 1] as number)
    }
    const text = Buffer.from(view.buffer, view.byteOffset + at, this.width).toString('latin1')
    const instantWith = (clock: string) =>
      parseTime(text.slice(0, this.#clock) + clock + text.slice(this.#clock + clock.length), this.zone)
    const first = instantWith(':00:00')
    // Some zones change their clocks in the middle of an hour.
    this.#hour = instantWith(':59:59') - first === 3_599_000 ? first : Number.NaN
  }
}

/** Parses `:00` to `:59`, or returns NaN. */
function parseMinuteOrSecond(view: DataView, at: number): number {
  const tens = view.getUint8(at + 1) - ZERO
  const ones = view.getUint8(at + 2) - ZERO
  return view.getUint8(at) === COLON && tens >= 0 && tens < 6 && ones >= 0 && ones < 10 ? tens * 10 + ones : Number.NaN
}
