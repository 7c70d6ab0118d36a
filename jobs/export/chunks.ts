import { setImmediate as nextTurn } from 'node:timers/promises'
import type { TupleBatch } from './row-source.js'

/** The rows of one INSERT. */
export interface TupleChunk extends Omit<TupleBatch, 'tuples'> {
  /** Comma-separated tuples, in UTF-8. */
  readonly values: Buffer
  readonly rows: number
}

interface ChunkLimits {
  /** Per chunk, and per group. */
  readonly maxRows: number
  /** Per chunk. A single row may exceed it. */
  readonly maxCharacters: number
}

const MAX_CHUNK_CHARACTERS = 2 ** 20
const GROUP_BYTES = 2 * 2 ** 20

/** Splits batches into chunks, and groups the chunks to the size of one LOAD DATA. */
export async function* chunkGroups(batches: AsyncIterable<TupleBatch>, limits: ChunkLimits) {
  let [group, rows, bytes]: [TupleChunk[], number, number] = [[], 0, 0]
  for await (const { tuples, hasHex, locate } of batches) {
    for (const { start, end } of chunkRanges(tuples, limits)) {
      if (rows + end - start > limits.maxRows || bytes >= GROUP_BYTES) {
        yield group
        ;[group, rows, bytes] = [[], 0, 0]
      }
      const values = Buffer.from(tuples.slice(start, end).join(','))
      group.push({ values, rows: end - start, hasHex, locate: (index) => locate(start + index) })
      rows += end - start
      bytes += values.length
    }
    // Yield to the event loop, which may still be sending the previous group.
    await nextTurn()
  }
  if (group.length > 0) yield group
}

function* chunkRanges(tuples: readonly string[], { maxRows, maxCharacters }: ChunkLimits) {
  let [start, used] = [0, 0]
  for (const [index, { length }] of tuples.entries()) {
    if (index > start && (index - start === maxRows || used + length > Math.min(maxCharacters, MAX_CHUNK_CHARACTERS))) {
      yield { start, end: index }
      start = index
      used = 0
    }
    used += length + 1
  }
  if (start < tuples.length) yield { start, end: tuples.length }
}
