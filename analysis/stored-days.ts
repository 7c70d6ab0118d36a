import { groupBy, sortBy } from '../common/collections.js'
import { addDays, isoDay } from '../common/time.js'
import { ORIGIN, PAGEVIEWS } from '../warehouse/schema/tables.js'
import { dayOf, type Manifest, rowsIn, type StoredFile } from '../warehouse/storage/manifest.js'
import type { Snapshot } from '../warehouse/storage/snapshot.js'
import { daysOf } from './sessions/audience.js'
import type { Period } from './traffic/result.js'

const RECENT_DAYS = 30

/** Lists the `dt` of every file of requests or pageviews, in order. */
export const listRequestDays = (filesOf: (table: string) => readonly StoredFile[]): string[] =>
  [ORIGIN, PAGEVIEWS].flatMap((table) => filesOf(table.name).map((file) => dayOf(table, file))).sort()

/** Returns the range of days that have requests, and the recent part of it that is shown by default. */
export function storedDays({ tables }: Manifest, now = new Date()): { days: Period; recent: Period } | undefined {
  const stored = listRequestDays((table) => tables[table]?.files ?? [])
  const [first, last] = [stored[0], stored.at(-1)]
  if (!first || !last) return undefined
  // Ignore future days, which come from a server with a wrong clock.
  const tomorrow = addDays(now.toISOString().slice(0, 10).replaceAll('-', ''), 1)
  const end = stored.findLast((day) => day <= tomorrow) ?? last
  const start = addDays(end, 1 - RECENT_DAYS)
  return {
    days: { startDate: isoDay(first), endDate: isoDay(last) },
    recent: { startDate: isoDay(start.localeCompare(first) > 0 ? start : first), endDate: isoDay(end) },
  }
}

/** The end of a period: as many whole days as have at most `pageviews` in all, and at least one that has any. */
export function latestDays(snapshot: Snapshot, period: Period, pageviews: number): Period {
  const days = groupBy(snapshot.files(PAGEVIEWS.name, daysOf(period)), (file) => dayOf(PAGEVIEWS, file))
  let [startDate, total] = [period.endDate, 0]
  for (const [day, files] of sortBy(days, ([each]) => each).reverse()) {
    if (total > 0 && total + rowsIn(files) > pageviews) return { ...period, startDate }
    startDate = isoDay(day)
    total += rowsIn(files)
  }
  return period
}
