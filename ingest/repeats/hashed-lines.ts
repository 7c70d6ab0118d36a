import type { TimeReader } from '../../format/line-time.js'
import { type LineHandler, OVERLONG_ID_BYTES, textEnd } from '../tail/framing.js'
import { hashLine, scanLines } from './line-scanner.js'

export type Chunk = Parameters<LineHandler['overlong']>

const EMPTY = Buffer.alloc(0)

/** The lines of one read, each with its hash and time. The arrays are reused, and are valid up to `count`. */
export class HashedLines implements LineHandler {
  count = 0
  readonly buffers: Buffer[] = []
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

  constructor(private readonly times: TimeReader) {}

  line(bytes: Buffer, start: number, end: number): void {
    const hash = hashLine(bytes.subarray(start, textEnd(bytes, start, end)))
    this.#add(bytes, start, end, hash, this.times.instantOf(bytes, start, end - 1))
  }

  plainLines(bytes: Buffer, from: number, to: number, maxLine: number): number {
    const { found, shift } = scanLines(bytes, from, to, maxLine)
    let start = from
    for (let at = 0; at < found.byteLength; at += 12) {
      const end = found.getInt32(at, true) + shift
      const instant = this.times.instantOf(bytes, start, end - 1, found.getInt32(at + 4, true) + shift)
      this.#add(bytes, start, end, found.getInt32(at + 8, true), instant)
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

  /** A line without its newline. */
  text(index: number): Buffer {
    return (this.buffers[index] ?? EMPTY).subarray(this.starts[index], (this.ends[index] ?? 1) - 1)
  }

  firstInstant(): number | undefined {
    return this.instants.subarray(0, this.count).find((instant) => !Number.isNaN(instant))
  }

  clear(): void {
    this.buffers.fill(EMPTY, 0, this.count)
    this.count = 0
    this.isPlain = true
    this.chunks.clear()
  }

  #add(bytes: Buffer, start: number, end: number, hash: number, instant: number): void {
    if (this.count === this.starts.length) this.#grow()
    const index = this.count++
    const isApart = index > 0 && (bytes !== this.buffers[0] || start !== this.ends[index - 1])
    if (isApart || Number.isNaN(instant)) this.isPlain = false
    this.buffers[index] = bytes
    this.starts[index] = start
    this.ends[index] = end
    this.hashes[index] = hash
    this.instants[index] = instant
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
