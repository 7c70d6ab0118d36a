import { addDays, isoDay } from '../common/time.js'
import { ORIGIN, PAGEVIEWS } from '../warehouse/schema/tables.js'
import { dayOf, type Manifest } from '../warehouse/storage/manifest.js'
import type { Period } from './traffic/result.js'

const RECENT_DAYS = 30

/** The span of the days that have requests, and the part of it that is shown unless other days are asked for. */
export function storedDays({ tables }: Manifest, now = new Date()): { days: Period; recent: Period } | undefined {
  const stored = [ORIGIN, PAGEVIEWS].flatMap(
    (table) => tables[table.name]?.files.map((file) => dayOf(table, file)) ?? [],
  )
  const [first, last] = [stored.sort()[0], stored.at(-1)]
  if (!first || !last) return undefined
  // A server with a wrong clock must not move the view into the future.
  const tomorrow = addDays(now.toISOString().slice(0, 10).replaceAll('-', ''), 1)
  const end = stored.findLast((day) => day <= tomorrow) ?? last
  const start = addDays(end, 1 - RECENT_DAYS)
  return {
    days: { startDate: isoDay(first), endDate: isoDay(last) },
    recent: { startDate: isoDay(start.localeCompare(first) > 0 ? start : first), endDate: isoDay(end) },
  }
}
