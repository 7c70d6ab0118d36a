import { copyInto } from './hashed-lines.js'

/** A stored line: its log's stream as a number, and its number among that log's stored lines, from 1. */
export interface LinePlace {
  readonly stream: number
  readonly line: number
}

/** Consecutive stored lines of one log. */
export interface Block extends LinePlace {
  readonly hashes: Int32Array
}

/** More places than this are not kept for one hash, so that a flood of identical lines stays cheap. */
const MAX_PLACES = 32
const FIRST_CAPACITY = 1 << 12

/** Stored lines in memory, found by hash or by place. */
export class LineTable {
  size = 0
  /** The hash, stream and line number of each entry. */
  #entries = new Int32Array(3 * FIRST_CAPACITY)
  /** Open addressing. A slot holds an entry's number from 1, and at most half are in use. */
  #slots = new Int32Array(2 * FIRST_CAPACITY)
  /** By stream, in order of line. */
  readonly #blocks = new Map<number, { line: number; count: number; entry: number }[]>()

  add({ stream, line, hashes }: Block): void {
    while (3 * (this.size + hashes.length) > this.#entries.length) this.#grow()
    const blocks = this.#blocks.get(stream) ?? []
    blocks.splice(countUpTo(blocks, line), 0, { line, count: hashes.length, entry: this.size })
    this.#blocks.set(stream, blocks)
    const entries = this.#entries
    for (let index = 0; index < hashes.length; index++) {
      const at = 3 * this.size
      entries[at] = hashes[index] as number
      entries[at + 1] = stream
      entries[at + 2] = line + index
      this.#insert(this.size++)
    }
  }

  /** Whether a log other than `own` has a line with this hash. */
  has(hash: number, own?: number): boolean {
    return this.#nextSlot(hash, hash, own) >= 0
  }

  find(hash: number, own?: number): LinePlace[] {
    const places: LinePlace[] = []
    for (let slot = this.#nextSlot(hash, hash, own); slot >= 0; slot = this.#nextSlot(slot + 1, hash, own)) {
      const at = 3 * ((this.#slots[slot] as number) - 1)
      places.push({ stream: this.#entries[at + 1] as number, line: (this.#entries[at + 2] as number) >>> 0 })
    }
    return places
  }

  hashAt(stream: number, line: number): number | undefined {
    const blocks = this.#blocks.get(stream) ?? []
    const block = blocks[countUpTo(blocks, line) - 1]
    return block && line < block.line + block.count ? this.#entries[3 * (block.entry + line - block.line)] : undefined
  }

  /** The first slot from `from` that has the hash in another log, or -1. */
  #nextSlot(from: number, hash: number, own?: number): number {
    const entries = this.#entries
    const slots = this.#slots
    for (let slot = from & (slots.length - 1); slots[slot] !== 0; slot = (slot + 1) & (slots.length - 1)) {
      const at = 3 * ((slots[slot] as number) - 1)
      if (entries[at] === hash && entries[at + 1] !== own) return slot
    }
    return -1
  }

  #insert(entry: number): void {
    const entries = this.#entries
    const slots = this.#slots
    const hash = entries[3 * entry] as number
    let slot = hash & (slots.length - 1)
    for (let places = 0; slots[slot] !== 0; slot = (slot + 1) & (slots.length - 1)) {
      if (entries[3 * ((slots[slot] as number) - 1)] === hash && ++places === MAX_PLACES) return
    }
    slots[slot] = entry + 1
  }

  #grow(): void {
    this.#entries = copyInto(new Int32Array(2 * this.#entries.length), this.#entries)
    this.#slots = new Int32Array(2 * this.#slots.length)
    for (let entry = 0; entry < this.size; entry++) this.#insert(entry)
  }
}

/** The number of blocks that start at or before a line. */
function countUpTo(blocks: readonly { readonly line: number }[], line: number): number {
  let low = 0
  for (let high = blocks.length; low < high; ) {
    const middle = (low + high) >> 1
    if ((blocks[middle]?.line ?? 0) <= line) low = middle + 1
    else high = middle
  }
  return low
}
