import { pipeline } from 'node:stream/promises'
import { createGunzip } from 'node:zlib'
import { NEWLINE } from '../format/bytes.js'
import { REMOVED_LINE } from '../format/removed-line.js'
import type { Store } from '../warehouse/storage/store.js'

const CHUNK_BYTES = 4 * 2 ** 20
const MARK = Buffer.from(`\n${REMOVED_LINE}\n`)

/** Counts a raw file's lines, and those of them that are marks of removed lines. */
export async function countLines(store: Store, path: string): Promise<{ lines: number; marks: number }> {
  const size = (await store.sizeOf(path)) ?? 0
  let [lines, marks] = [0, 0]
  // The last bytes, too few to hold a mark, for a mark that spans two chunks.
  let tail = Buffer.of(NEWLINE)
  async function* chunks() {
    for (let start = 0; start < size; start += CHUNK_BYTES)
      yield store.readRange(path, start, Math.min(size, start + CHUNK_BYTES))
  }
  async function count(source: AsyncIterable<Uint8Array>) {
    for await (const chunk of source) {
      const bytes = Buffer.concat([tail, chunk])
      for (let at = bytes.indexOf(NEWLINE, tail.length); at >= 0; at = bytes.indexOf(NEWLINE, at + 1)) lines++
      for (let at = bytes.indexOf(MARK); at >= 0; at = bytes.indexOf(MARK, at + 1)) marks++
      tail = bytes.subarray(1 - MARK.length)
    }
  }
  await (path.endsWith('.gz') ? pipeline(chunks, createGunzip(), count) : count(chunks()))
  return { lines: tail.at(-1) === NEWLINE ? lines : lines + 1, marks }
}
