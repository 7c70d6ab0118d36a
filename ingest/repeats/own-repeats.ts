import type { Parser } from '../../format/parser.js'
import { Comparison } from './comparison.js'
import type { DayRun } from './day-runs.js'
import { Evidence } from './evidence.js'
import type { HashedLines } from './hashed-lines.js'
import type { LineIndex } from './line-index.js'

/** Time must go back for this many lines, which a slow request does not make it do. */
const EARLIER_LINES = 8
const MIN_JUMP_MS = 10_000
const COMPARED_LINES = 200
const MAX_JUMPS = 4

/**
 * Whether a batch that has just landed goes back in time and repeats its own log, as overlapping files do that were
 * joined. Identical lines in one log are separate requests, so this is only for a warning.
 */
export async function repeatsOwnLog(
  { index, parser, batch }: { index: LineIndex; parser: Parser; batch: HashedLines },
  { own, runs, lastInstant }: { own: number; runs: readonly DayRun[]; lastInstant: number | undefined },
): Promise<boolean> {
  const jumps = findJumps(batch, lastInstant ?? -Infinity)
  const table = jumps.length > 0 ? await index.linesAround(runs) : undefined
  if (!table) return false
  const on = new Comparison(batch, table, 0, { parser })
  const isTwice = (at: number) => on.placesOf(at).filter(({ stream }) => stream === own).length > 1
  return jumps.some((start) => {
    const evidence = new Evidence()
    for (let at = start; at < Math.min(batch.count, start + COMPARED_LINES) && isTwice(at); at++)
      evidence.add(on.requestAt(at))
    return evidence.isStrong
  })
}

/** The lines from which several in a row are all earlier than several in a row before. */
function findJumps({ instants, count }: HashedLines, lastInstant: number): number[] {
  const jumps: number[] = []
  let before = lastInstant
  for (let at = 0; at + EARLIER_LINES <= count; at++) {
    const instant = instants[at] as number
    if (instant + MIN_JUMP_MS <= before && isJump(instants, at, lastInstant) && jumps.push(at) === MAX_JUMPS) break
    before = instant
  }
  return jumps
}

function isJump(instants: Float64Array, at: number, lastInstant: number): boolean {
  let [earliestBefore, latestAfter] = [Infinity, -Infinity]
  for (let step = 0; step < EARLIER_LINES; step++) {
    earliestBefore = Math.min(earliestBefore, instants[at - 1 - step] ?? lastInstant)
    latestAfter = Math.max(latestAfter, instants[at + step] as number)
    if (!(latestAfter + MIN_JUMP_MS <= earliestBefore)) return false
  }
  return true
}
