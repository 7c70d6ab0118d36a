import { DAY_MS } from '../../common/time.js'
import type { HashedLines } from './hashed-lines.js'

/** Consecutive lines of a batch, `[start, end)`, of one UTC day, and the first and last instant among them. */
export interface DayRun {
  /** Days since 1970. */
  readonly day: number
  readonly start: number
  end: number
  from: number
  to: number
}

/** Cuts a batch where the day changes. A line without a time takes its neighbour's, or else `fallback`. */
export function dayRuns(batch: HashedLines, fallback: number): DayRun[] {
  const { instants, count } = batch
  let run = runFrom(0, batch.firstInstant() ?? fallback)
  const runs = [run]
  for (let index = 0; index < count; index++) {
    const instant = instants[index] as number
    // Both comparisons are false for NaN.
    if (!(instant > run.to || instant < run.from)) continue
    if (Math.floor(instant / DAY_MS) === run.day) {
      if (instant > run.to) run.to = instant
      else run.from = instant
    } else {
      run.end = index
      run = runFrom(index, instant)
      runs.push(run)
    }
  }
  run.end = count
  return runs
}

function runFrom(start: number, instant: number): DayRun {
  return { day: Math.floor(instant / DAY_MS), start, end: start, from: instant, to: instant }
}
