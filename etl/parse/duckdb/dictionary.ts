import { viewOf } from '../../../format/bytes.js'

/** Spare bytes at the end of a buffer, because loops that read a word at a time run past the end of a value. */
export const PADDING = 8

/** The values of one column in one row group, laid out as a Parquet dictionary page. An id is a value's index. */
export class Dictionary {
  bytes = Buffer.allocUnsafeSlow(4096)
  view = viewOf(this.bytes)
  length = 0
  count = 0
  readonly #ids = new Map<string, number>()

  /** Removes all values. `first`, if given, is then added with id 0. */
  clear(first?: string): void {
    this.length = 0
    this.count = 0
    this.#ids.clear()
    if (first !== undefined) this.idOf(first)
  }

  idOf(text: string): number {
    let id = this.#ids.get(text)
    if (id === undefined) {
      id = this.addText(text)
      this.#ids.set(text, id)
    }
    return id
  }

  addText(text: string): number {
    const at = this.reserve(text.length * 3)
    return this.commit(this.bytes.write(text, at))
  }

  addNumber(value: number): number {
    this.reserve(8)
    this.view.setBigInt64(this.length, BigInt(value), true)
    this.length += 8
    return this.count++
  }

  /** Reserves `size` bytes for a string, and returns the offset at which to write it. */
  reserve(size: number): number {
    const needed = this.length + 4 + size + PADDING
    if (needed > this.bytes.length) {
      const larger = Buffer.allocUnsafeSlow(Math.max(needed, this.bytes.length * 4))
      this.bytes.copy(larger, 0, 0, this.length)
      this.bytes = larger
      this.view = viewOf(larger)
    }
    return this.length + 4
  }

  /** Adds the string that was written at the reserved offset, and returns its id. */
  commit(size: number): number {
    this.view.setInt32(this.length, size, true)
    this.length += 4 + size
    return this.count++
  }

  texts(): string[] {
    let end = 0
    return Array.from({ length: this.count }, () => {
      const start = end + 4
      end = start + this.view.getInt32(end, true)
      return this.bytes.toString('utf8', start, end)
    })
  }
}
