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
  const instantAt = (at: number) => (at < 0 ? lastInstant : (instants[at] as number))
  for (let at = 0; at + EARLIER_LINES <= count && jumps.length < MAX_JUMPS; at++) {
    if (!((instants[at] as number) + MIN_JUMP_MS <= (at > 0 ? (instants[at - 1] as number) : lastInstant))) continue
    let step = 0
    let earliestBefore = instantAt(at - 1)
    let latestAfter = instants[at] as number
    while (latestAfter + MIN_JUMP_MS <= earliestBefore && ++step < EARLIER_LINES) {
      earliestBefore = Math.min(earliestBefore, instantAt(at - 1 - step))
      latestAfter = Math.max(latestAfter, instantAt(at + step))
    }
    if (step === EARLIER_LINES) jumps.push(at)
  }
  return jumps
}
