import { closeSync, openSync, readSync } from 'node:fs'
import { endianness } from 'node:os'
import { codeOf } from '../../common/errors.js'
import { DAY_MS } from '../../common/time.js'
import type { Block } from './line-table.js'

/** The first and last instant of some lines. */
export interface Span {
  readonly from: number
  readonly to: number
}

/** What is kept in memory of a page, to tell whether it is worth reading. */
export interface Page {
  readonly position: number
  from: number
  to: number
  lines: number
  /** The stream of its lines. */
  stream: number | 'several'
}

const PAGE_BYTES = 16_384
const HEADER_BYTES = 20
const IS_BIG_ENDIAN = endianness() === 'BE'

/**
 * The hashes of one UTC day's stored lines, only ever appended to. The file is cut into pages of `PAGE_BYTES`, each with
 * whole blocks and then zeros. A block is little-endian 32-bit words: stream, first line, count, first and last
 * millisecond of the day, and a hash for each line.
 */
export class DayFile {
  readonly pages: Page[] = []
  /** Includes the bytes that `takeUnwritten` has not returned yet. */
  bytes = 0
  /** As for a page, but of all the lines. */
  stream: Page['stream'] | undefined
  #unwritten: Buffer[] = []

  /** Reads up to the committed length, or up to the first damage. `bytes` then tells which. */
  constructor(
    readonly path: string,
    private readonly day: number,
    committedBytes: number,
  ) {
    for (let position = 0; position === this.bytes && position < committedBytes; position += PAGE_BYTES) {
      const content = this.#read(position, committedBytes)
      for (const { block, span, end } of this.#decode(content)) {
        this.#describe(block, span)
        this.bytes = position + end
      }
      if (content.length === PAGE_BYTES && this.#room() < 1) this.bytes = position + PAGE_BYTES
    }
  }

  /** Returns the page that each part of the block went to. */
  append({ stream, line, hashes }: Block, span: Span): [Page, Block][] {
    const parts: [Page, Block][] = []
    for (let done = 0; done < hashes.length; ) {
      if (this.#room() < 1) this.#write(Buffer.alloc(PAGE_BYTES - (this.bytes % PAGE_BYTES)))
      const block = { stream, line: line + done, hashes: hashes.subarray(done, done + this.#room()) }
      parts.push([this.#describe(block, span), block])
      const words = new Int32Array(HEADER_BYTES / 4 + block.hashes.length)
      words.set([stream, block.line, block.hashes.length, span.from - this.day * DAY_MS, span.to - this.day * DAY_MS])
      words.set(block.hashes, HEADER_BYTES / 4)
      this.#write(littleEndian(Buffer.from(words.buffer)))
      done += block.hashes.length
    }
    return parts
  }

  takeUnwritten(): { position: number; content: Buffer } {
    const content = Buffer.concat(this.#unwritten)
    this.#unwritten = []
    return { position: this.bytes - content.length, content }
  }

  /** The page must have been written. */
  blocksOf({ position }: Page): Block[] {
    return [...this.#decode(this.#read(position, this.bytes))].map(({ block }) => block)
  }

  /** The number of hashes that a new block on the last page can hold. */
  #room(): number {
    return (PAGE_BYTES - (this.bytes % PAGE_BYTES) - HEADER_BYTES) / 4
  }

  #write(bytes: Buffer): void {
    this.#unwritten.push(bytes)
    this.bytes += bytes.length
  }

  /** Adds a block that starts at `bytes` to its page's description. */
  #describe({ stream, hashes }: Block, { from, to }: Span): Page {
    const index = Math.floor(this.bytes / PAGE_BYTES)
    const page = this.pages[index] ?? { position: index * PAGE_BYTES, from, to, lines: 0, stream }
    page.from = Math.min(page.from, from)
    page.to = Math.max(page.to, to)
    page.lines += hashes.length
    if (page.stream !== stream) page.stream = 'several'
    this.stream = (this.stream ?? stream) === stream ? stream : 'several'
    this.pages[index] = page
    return page
  }

  #read(position: number, limit: number): Buffer {
    const content = Buffer.allocUnsafeSlow(Math.min(PAGE_BYTES, limit - position))
    let fd: number | undefined
    try {
      fd = openSync(this.path, 'r')
      return content.subarray(0, readSync(fd, content, 0, content.length, position) & ~3)
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') throw error
      return content.subarray(0, 0)
    } finally {
      if (fd !== undefined) closeSync(fd)
    }
  }

  *#decode(content: Buffer): Generator<{ block: Block; span: Span; end: number }> {
    const words = new Int32Array(littleEndian(content).buffer, 0, content.length / 4)
    for (let at = 0; ; ) {
      const start = at + HEADER_BYTES / 4
      const [stream = 0, line = 0, count = 0, from = 0, to = 0] = words.subarray(at, start)
      at = start + count
      if (count <= 0 || at > words.length) return
      const span = { from: from + this.day * DAY_MS, to: to + this.day * DAY_MS }
      yield { block: { stream, line: line >>> 0, hashes: words.subarray(start, at) }, span, end: 4 * at }
    }
  }
}

/** Converts words in place between this machine's byte order and the file's. */
const littleEndian = (bytes: Buffer): Buffer => (IS_BIG_ENDIAN ? bytes.swap32() : bytes)
