import { firstFlagged, zeroBytes } from '../../../format/bytes.js'
import type { Dictionary } from './dictionary.js'
import { BATCH_LINES } from './line-batch.js'

export const UNKNOWN = -1

const MULTIPLIER = 0x9e3779b1 | 0
/** A slot holds an id in its low bits and extra hash bits above them, which rule out most collisions cheaply. */
const ID_BITS = 20
const ID_MASK = 2 ** ID_BITS - 1
/** Clients control the values, so a random seed and a probe limit guard against hash flooding. */
const SEED = (Math.random() * 2 ** 32) | 0
const MAX_PROBES = 64

/** The preload methods store what they read here, so that the compiler does not remove the reads. */
const loaded = new Int32Array(BATCH_LINES)

/**
 * An open-addressing hash table from a field's bytes to its dictionary id, which is never 0. Keys are not copied: they
 * are compared in the dictionary's buffer, a word at a time.
 */
export class DictionaryIndex {
  /** The end offset of the field last passed to `hash` or `matches`. */
  end = 0
  readonly #separators: number
  #slots = new Int32Array(256)
  #shift = 32 - 8
  #count = 0
  /** Each id's offset in the dictionary, and its hash. */
  #offsets: Int32Array = new Int32Array(256)
  #hashes: Int32Array = new Int32Array(256)

  constructor(
    private readonly source: DataView,
    private readonly dictionary: Dictionary,
    private readonly separator: number,
  ) {
    this.#separators = Math.imul(separator, 0x01010101)
  }

  clear(): void {
    this.#slots.fill(0)
    this.#offsets.fill(0)
    this.#count = 0
  }

  /** Tests whether the field at `start` has the value of `id`. A hit saves scanning and hashing the field. */
  matches(id: number, start: number, limit: number): boolean {
    const offset = this.#offsets[id] as number
    const size = this.dictionary.view.getInt32(offset - 4, true)
    this.end = start + size
    return this.end < limit && this.source.getUint8(this.end) === this.separator && this.#equals(offset, start, size)
  }

  has(id: number): boolean {
    return id > 0 && id < this.#offsets.length && this.#offsets[id] !== 0
  }

  /** Hashes the field from `start` to the separator, or to `limit` if there is none. */
  hash(start: number, limit: number): number {
    const { source } = this
    const separators = this.#separators
    let hash = SEED
    let at = start
    let word = source.getInt32(at, true)
    let found = zeroBytes(word ^ separators)
    while (found === 0 && at + 4 <= limit) {
      hash = Math.imul(hash ^ word, MULTIPLIER)
      hash ^= hash >>> 15
      at += 4
      word = source.getInt32(at, true)
      found = zeroBytes(word ^ separators)
    }
    const rest = Math.min(found === 0 ? 3 : firstFlagged(found), limit - at)
    this.end = at + rest
    return Math.imul(hash ^ (word & ((1 << (rest * 8)) - 1)), MULTIPLIER)
  }

  /**
   * Loads a batch's slots and values into the CPU cache. Cache misses dominate lookups, and in short loops they
   * overlap.
   */
  preloadHashes(hashes: Int32Array, count: number): void {
    const slots = this.#slots
    const shift = this.#shift
    for (let each = 0; each < count; each++)
      loaded[each] = (slots[(hashes[each] as number) >>> shift] as number) & ID_MASK
    this.preloadIds(loaded, count)
  }

  preloadIds(ids: Int32Array, count: number): void {
    const offsets = this.#offsets
    const { bytes } = this.dictionary
    const last = bytes.length - 1
    for (let each = 0; each < count; each++) loaded[each] = offsets[ids[each] as number] as number
    for (let each = 0; each < count; each++) {
      const offset = loaded[each] as number
      loaded[each] = (bytes[offset] as number) + (bytes[Math.min(offset + 48, last)] as number)
    }
  }

  find(hash: number, start: number, end: number): number {
    const slots = this.#slots
    const size = end - start
    const first = hash >>> this.#shift
    for (let probe = 0; probe < MAX_PROBES; probe++) {
      const slot = slots[(first + probe) & (slots.length - 1)] as number
      if (slot === 0) break
      if ((slot ^ (hash << ID_BITS)) >>> ID_BITS !== 0) continue
      const offset = this.#offsets[slot & ID_MASK] as number
      if (this.dictionary.view.getInt32(offset - 4, true) === size && this.#equals(offset, start, size))
        return slot & ID_MASK
    }
    return UNKNOWN
  }

  /** Adds a new value. Returns `UNKNOWN` if it contains a quote, a backslash, a control byte or a non-ASCII byte. */
  addPlain(hash: number, start: number, end: number): number {
    const { source, dictionary } = this
    const size = end - start
    const offset = dictionary.reserve(size)
    const { view } = dictionary
    let special = 0
    for (let at = 0; at < size; at += 4) {
      let word = source.getInt32(start + at, true)
      view.setInt32(offset + at, word, true)
      if (size - at < 4) {
        const kept = (1 << ((size - at) * 8)) - 1
        word = (word & kept) | (0x41414141 & ~kept)
      }
      special |=
        ((word | (word - 0x20202020)) & 0x80808080) | zeroBytes(word ^ 0x22222222) | zeroBytes(word ^ 0x5c5c5c5c)
    }
    if (special !== 0 || dictionary.count > ID_MASK) return UNKNOWN

    const id = dictionary.commit(size)
    if (id >= this.#offsets.length) {
      this.#offsets = enlarged(this.#offsets, id * 4)
      this.#hashes = enlarged(this.#hashes, id * 4)
    }
    this.#offsets[id] = offset
    this.#hashes[id] = hash
    this.#insert(id)
    if (++this.#count * 2 > this.#slots.length) this.#grow()
    return id
  }

  #insert(id: number): void {
    const slots = this.#slots
    const hash = this.#hashes[id] as number
    let slot = hash >>> this.#shift
    while (slots[slot] !== 0) slot = (slot + 1) & (slots.length - 1)
    slots[slot] = (hash << ID_BITS) | id
  }

  #grow(): void {
    this.#slots = new Int32Array(this.#slots.length * 4)
    this.#shift -= 2
    for (let id = 1; id < this.dictionary.count; id++) if (this.has(id)) this.#insert(id)
  }

  #equals(offset: number, start: number, size: number): boolean {
    const { source } = this
    const { view } = this.dictionary
    if (size < 8) {
      const mask = size < 4 ? (1 << (size * 8)) - 1 : -1
      const last = size < 4 ? 0 : size - 4
      const head = (source.getInt32(start, true) ^ view.getInt32(offset, true)) & mask
      return head === 0 && ((source.getInt32(start + last, true) ^ view.getInt32(offset + last, true)) & mask) === 0
    }
    // Compare eight bytes at a time as doubles. That is exact, because printable ASCII never encodes NaN or zero.
    const last = size - 8
    for (let at = 0; at < last; at += 8) {
      if (source.getFloat64(start + at, true) !== view.getFloat64(offset + at, true)) return false
    }
    return source.getFloat64(start + last, true) === view.getFloat64(offset + last, true)
  }
}

function enlarged(array: Int32Array, length: number): Int32Array {
  const larger = new Int32Array(length)
  larger.set(array)
  return larger
}
