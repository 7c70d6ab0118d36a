import { firstFlagged, zeroBytes } from '../../format/bytes.js'
import { BATCH_LINES } from './batch.js'
import type { Dictionary } from './dictionary.js'

export const UNKNOWN = -1

const MULTIPLIER = 0x9e3779b1 | 0
/** A slot holds a hash, the value's place in the dictionary (0 if the slot is free) and its id. */
const SLOT = 3
/** Clients choose the values, so they must not be able to foresee where each goes, or to make the search long. */
const SEED = (Math.random() * 2 ** 32) | 0
const MAX_PROBES = 64

/** A hash table from a field's bytes to its id, read four bytes at a time. The dictionary's own bytes are the keys. */
export class Lookup {
  /** What the last call found: the field's end, and the place of its value in the dictionary. */
  end = 0
  place = 0
  /** Where `warm` puts what it loads, so that the loads are not optimised away. */
  readonly #warmed = new Int32Array(BATCH_LINES)
  readonly #stops: number
  #slots = new Int32Array(64 * SLOT)
  #shift = 32 - 6
  #count = 0
  #hash = 0
  #free = 0

  constructor(
    private readonly source: DataView,
    private readonly dictionary: Dictionary,
    private readonly stop: number,
  ) {
    this.#stops = Math.imul(stop, 0x01010101)
  }

  clear(): void {
    this.#slots.fill(0)
    this.#count = 0
  }

  /** Whether the field at `start` is the value at this place, which saves finding its end and hashing it. */
  holds(place: number, start: number, limit: number): boolean {
    const size = this.dictionary.view.getInt32(place - 4, true)
    this.end = start + size
    return this.end < limit && this.source.getUint8(this.end) === this.stop && this.#equals(place, start, size)
  }

  /** The hash of the field that runs from `start` to the stop byte, or else to `limit`. */
  hash(start: number, limit: number): number {
    const { source } = this
    const stops = this.#stops
    let hash = SEED
    let at = start
    let word = source.getInt32(at, true)
    let found = zeroBytes(word ^ stops)
    while (found === 0 && at + 4 <= limit) {
      hash = Math.imul(hash ^ word, MULTIPLIER)
      hash ^= hash >>> 15
      at += 4
      word = source.getInt32(at, true)
      found = zeroBytes(word ^ stops)
    }
    const rest = Math.min(found === 0 ? 3 : firstFlagged(found), limit - at)
    this.end = at + rest
    return Math.imul(hash ^ (word & ((1 << (rest * 8)) - 1)), MULTIPLIER)
  }

  /**
   * Brings what `find` will need for these hashes into the processor's cache. Waiting for memory is most of a lookup's
   * time, and in loops this short the waits overlap.
   */
  warm(hashes: Int32Array, count: number): void {
    const [slots, shift, warmed] = [this.#slots, this.#shift, this.#warmed]
    const { bytes } = this.dictionary
    for (let each = 0; each < count; each++)
      warmed[each] = slots[((hashes[each] as number) >>> shift) * SLOT + 1] as number
    for (let each = 0; each < count; each++) {
      const place = warmed[each] as number
      warmed[each] = (bytes[place] as number) + (bytes[Math.min(place + 48, bytes.length - 1)] as number)
    }
  }

  find(hash: number, start: number, end: number): number {
    const slots = this.#slots
    const size = end - start
    let slot = (hash >>> this.#shift) * SLOT
    for (let probes = 0; probes < MAX_PROBES; probes++) {
      const place = slots[slot + 1] as number
      if (place === 0) break
      if (
        slots[slot] === hash &&
        this.dictionary.view.getInt32(place - 4, true) === size &&
        this.#equals(place, start, size)
      ) {
        this.place = place
        return slots[slot + 2] as number
      }
      slot += SLOT
      if (slot === slots.length) slot = 0
    }
    this.place = 0
    this.#free = slot
    this.#hash = hash
    return UNKNOWN
  }

  /** Adds the field that `find` did not know, unless it has a byte that is not printable ASCII, a quote or a backslash. */
  addPlain(start: number, end: number): number {
    const { source, dictionary } = this
    const size = end - start
    const place = dictionary.reserve(size)
    const { view } = dictionary
    let odd = 0
    for (let at = 0; at < size; at += 4) {
      let word = source.getInt32(start + at, true)
      view.setInt32(place + at, word, true)
      if (size - at < 4) {
        const kept = (1 << ((size - at) * 8)) - 1
        word = (word & kept) | (0x41414141 & ~kept)
      }
      odd |= ((word | (word - 0x20202020)) & 0x80808080) | zeroBytes(word ^ 0x22222222) | zeroBytes(word ^ 0x5c5c5c5c)
    }
    if (odd !== 0) return UNKNOWN

    const id = dictionary.commit(size)
    const slots = this.#slots
    slots[this.#free] = this.#hash
    slots[this.#free + 1] = this.place = place
    slots[this.#free + 2] = id
    if (++this.#count * 2 * SLOT > slots.length) this.#grow()
    return id
  }

  #equals(place: number, start: number, size: number): boolean {
    const { source } = this
    const { view } = this.dictionary
    if (size < 8) {
      const mask = size < 4 ? (1 << (size * 8)) - 1 : -1
      const last = size < 4 ? 0 : size - 4
      const head = (source.getInt32(start, true) ^ view.getInt32(place, true)) & mask
      return head === 0 && ((source.getInt32(start + last, true) ^ view.getInt32(place + last, true)) & mask) === 0
    }
    // Eight printable bytes are never a NaN or a zero, so they are equal as doubles only if they are the same.
    const last = size - 8
    for (let at = 0; at < last; at += 8) {
      if (source.getFloat64(start + at, true) !== view.getFloat64(place + at, true)) return false
    }
    return source.getFloat64(start + last, true) === view.getFloat64(place + last, true)
  }

  #grow(): void {
    const old = this.#slots
    const slots = new Int32Array(old.length * 2)
    this.#shift--
    for (let from = 0; from < old.length; from += SLOT) {
      if (old[from + 1] === 0) continue
      let slot = ((old[from] as number) >>> this.#shift) * SLOT
      while (slots[slot + 1] !== 0) slot = (slot + SLOT) % slots.length
      for (let part = 0; part < SLOT; part++) slots[slot + part] = old[from + part] as number
    }
    this.#slots = slots
  }
}
