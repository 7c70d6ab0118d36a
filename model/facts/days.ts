// The facts of a day depend on the day before it, the day itself, and the first hour of the next: its window.
import { addDays } from '../../common/time.js'
import type { Zone } from '../../common/zone.js'
import type { TimeSpan } from '../reopen.js'

/** A visit's length counts as evidence only up to this, so that its verdict does not wait for its end. */
export const LONG_VISIT_MS = 6 * 3_600_000

/** Whether a request is in the first hour of its day. */
export const IS_EARLY = "time_local LIKE '% 00:%'"

/** The days, of those that have visits, whose verdicts may change when requests in these spans come or go. */
export function affectedDays(
  days: readonly string[],
  spans: readonly TimeSpan[],
  zone: Zone,
  timeoutMs: number,
): string[] {
  // A new pageview can make an earlier visit long, and can change which later ones are the first and second of theirs.
  const ranges = spans.map(
    ({ from, to }) => [zone.dtOf(from - LONG_VISIT_MS - timeoutMs), addDays(zone.dtOf(to + 2 * timeoutMs), 1)] as const,
  )
  return days.filter((day) => ranges.some(([first, last]) => day >= first && day <= last))
}

/** The days that these days' windows reach: those before, and with `andNext` those after. */
export const daysAround = (days: readonly string[], { andNext }: { andNext: boolean }): Set<string> =>
  new Set(days.flatMap((day) => [addDays(day, -1), day, ...(andNext ? [addDays(day, 1)] : [])]))

/** A query with a row for each of these days (`fact_dt`) and each day in its window (`dt`). */
export function windowsOf(days: readonly string[]): string {
  const rows = days.flatMap((day) => [-1, 0, 1].map((step) => `('${day}', '${addDays(day, step)}')`))
  return `SELECT * FROM (VALUES ${rows}) AS pairs (fact_dt, dt)`
}

/** Repeats each row of `alias` for every window that its day is in. Only `isEarly` rows are in the day before's. */
export const inWindows = (alias: string, isEarly = 'false'): string =>
  `JOIN fact_windows AS w ON w.dt = ${alias}.dt AND (w.dt <= w.fact_dt OR ${isEarly})`
