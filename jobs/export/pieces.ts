import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Batch } from './feed.js'

/** As many rows as one INSERT takes. */
export interface Piece extends Omit<Batch, 'tuples'> {
  /** The tuples with commas between, in UTF-8. */
  readonly values: Buffer
  readonly rows: number
}

interface Limits {
  /** The most rows in a piece, and in a group. */
  readonly maxRows: number
  /** The most characters in a piece of several rows. */
  readonly room: number
}

const MAX_PIECE_CHARACTERS = 2 ** 20
const GROUP_BYTES = 2 * 2 ** 20

/** Cuts batches into pieces, and gathers those into groups that are worth a bulk load. */
export async function* groupsOf(batches: AsyncIterable<Batch>, limits: Limits): AsyncGenerator<Piece[]> {
  let [group, rows, bytes]: [Piece[], number, number] = [[], 0, 0]
  for await (const { tuples, hasHex, placeOf } of batches) {
    for (const [start, end] of cuts(tuples, limits)) {
      if (rows + end - start > limits.maxRows || bytes >= GROUP_BYTES) {
        yield group
        ;[group, rows, bytes] = [[], 0, 0]
      }
      const values = Buffer.from(tuples.slice(start, end).join(','))
      group.push({ values, rows: end - start, hasHex, placeOf: (index) => placeOf(start + index) })
      rows += end - start
      bytes += values.length
    }
    // The server may be waiting for us to go on with the last group.
    await nextTurn()
  }
  if (group.length > 0) yield group
}

function* cuts(tuples: readonly string[], { maxRows, room }: Limits): Generator<[start: number, end: number]> {
  let [start, used] = [0, 0]
  for (const [index, { length }] of tuples.entries()) {
    if (index > start && (index - start === maxRows || used + length > Math.min(room, MAX_PIECE_CHARACTERS))) {
      yield [start, index]
      start = index
      used = 0
    }
    used += length + 1
  }
  if (start < tuples.length) yield [start, tuples.length]
}
