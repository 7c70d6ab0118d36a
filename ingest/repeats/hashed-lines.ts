import type { TimeReader } from '../../format/line-time.js'
import { type LineHandler, OVERLONG_ID_BYTES, textEnd } from '../tail/framing.js'
import { FOUND_BYTES, hashLine, scanLines } from './line-scanner.js'

export type Chunk = Parameters<LineHandler['overlong']>

const EMPTY = Buffer.alloc(0)

/** The lines of one read, each with its hash and time. The arrays are reused, and are valid up to `count`. */
export class HashedLines implements LineHandler {
  count = 0
  starts = new Int32Array(1024)
  ends = new Int32Array(1024)
  /** Of the text without its line ending, so that a copy with CRLF has the same. */
  hashes = new Int32Array(1024)
  /** NaN for a line without a time. */
  instants = new Float64Array(1024)
  /** The chunks of overlong lines, by index. -1 is a line that began in an earlier batch. */
  readonly chunks = new Map<number, Chunk[]>()
  /** Whether the lines all have a time, and follow one another in one buffer. */
  isPlain = true
  /** The buffer of the first line, and by index those of the lines that are in another. */
  #buffer: Buffer = EMPTY
  readonly #otherBuffers = new Map<number, Buffer>()

  constructor(private readonly times: TimeReader) {}

  line(bytes: Buffer, start: number, end: number): void {
    const index = this.#reserve(bytes, start, 1)
    const instant = this.times.instantOf(bytes, start, end - 1)
    if (Number.isNaN(instant)) this.isPlain = false
    this.starts[index] = start
    this.ends[index] = end
    this.hashes[index] = hashLine(bytes.subarray(start, textEnd(bytes, start, end)))
    this.instants[index] = instant
  }

  plainLines(bytes: Buffer, from: number, to: number, maxLine: number): number {
    const { found, shift } = scanLines(bytes, from, to, maxLine)
    const first = this.#reserve(bytes, from, found.byteLength / FOUND_BYTES)
    const { starts, ends, hashes, instants, count } = this
    const { instantOf } = this.times
    let start = from
    for (let index = first, at = 0; index < count; index++, at += FOUND_BYTES) {
      const end = found.getInt32(at, true) + shift
      const instant = instantOf(bytes, start, end - 1, found.getInt32(at + 4, true) + shift)
      if (Number.isNaN(instant)) this.isPlain = false
      starts[index] = start
      ends[index] = end
      hashes[index] = found.getInt32(at + 8, true)
      instants[index] = instant
      start = end
    }
    return start
  }

  overlong(chunk: Buffer, from: number, at: number): void {
    if (at === 0) this.line(chunk, 0, OVERLONG_ID_BYTES)
    this.isPlain = false
    const index = this.count - 1
    this.chunks.set(index, [...(this.chunks.get(index) ?? []), [chunk, from, at]])
  }

  bufferOf(index: number): Buffer {
    return this.#otherBuffers.get(index) ?? this.#buffer
  }

  /** A line without its newline. */
  text(index: number): Buffer {
    return this.bufferOf(index).subarray(this.starts[index], (this.ends[index] ?? 1) - 1)
  }

  firstInstant(): number | undefined {
    return this.instants.subarray(0, this.count).find((instant) => !Number.isNaN(instant))
  }

  clear(): void {
    this.#buffer = EMPTY
    this.#otherBuffers.clear()
    this.count = 0
    this.isPlain = true
    this.chunks.clear()
  }

  /** Makes room for consecutive lines of `bytes` from `start`, and returns the index of the first. */
  #reserve(bytes: Buffer, start: number, lines: number): number {
    const first = this.count
    if (lines === 0) return first
    if (first === 0) this.#buffer = bytes
    else if (bytes !== this.#buffer || start !== this.ends[first - 1]) this.isPlain = false
    this.count += lines
    if (this.count > this.starts.length) this.#grow()
    if (bytes !== this.#buffer)
      for (let index = first; index < this.count; index++) this.#otherBuffers.set(index, bytes)
    return first
  }

  #grow(): void {
    const size = 2 * this.count
    this.starts = copyInto(new Int32Array(size), this.starts)
    this.ends = copyInto(new Int32Array(size), this.ends)
    this.hashes = copyInto(new Int32Array(size), this.hashes)
    this.instants = copyInto(new Float64Array(size), this.instants)
  }
}

export function copyInto<Values extends Int32Array | Float64Array>(larger: Values, values: Values): Values {
  larger.set(values)
  return larger
}
