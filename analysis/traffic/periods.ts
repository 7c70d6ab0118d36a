import { addDays, DAY_MS, isoDay } from '../../common/time.js'
import { ORIGIN, PAGEVIEWS } from '../../warehouse/schema/tables.js'
import { dayOf } from '../../warehouse/storage/manifest.js'
import type { Snapshot } from '../../warehouse/storage/snapshot.js'
import { type Audience, daysOf } from '../sessions/parameters.js'
import type { Period, Traffic } from './result.js'

/** Days as `dt` values, inclusive. */
export interface Days {
  readonly from: string
  readonly to: string
}

/** Beyond this many points, as with a stray line from 1970, a series shows only the times that had traffic. */
const MOST_POINTS = 10_000

export const lengthOf = ({ from, to }: Days): number => (Date.parse(isoDay(to)) - Date.parse(isoDay(from))) / DAY_MS + 1

export const toPeriod = ({ from, to }: Days): Period => ({ startDate: isoDay(from), endDate: isoDay(to) })

/** The days asked for, with open ends closed by the warehouse's, and as many days before them if it has any there. */
export function periodsOf(snapshot: Snapshot, audience: Audience): { current?: Days; previous?: Days } {
  const stored = [ORIGIN, PAGEVIEWS]
    .flatMap((table) => snapshot.table(table.name).files.map((file) => dayOf(table, file)))
    .sort()
  const [first, last] = [stored[0], stored.at(-1)]
  if (!first || !last) return {}
  const asked = daysOf(audience)
  const [from = first] = asked.from ? [asked.from] : [first, asked.to].sort()
  const current = { from, to: asked.to ?? [from, last].sort()[1] ?? last }
  if (from <= first) return { current }
  const before = Math.min(lengthOf(current), lengthOf({ from: '00010101', to: from }) - 1)
  return { current, previous: { from: addDays(from, -before), to: addDays(from, -1) } }
}

/** Every day or hour of a period, as `YYYYMMDD` or `YYYYMMDDHH`. */
export function timesOf(days: Days, interval: Traffic['interval']): string[] {
  if (lengthOf(days) * (interval === 'hour' ? 24 : 1) > MOST_POINTS) return []
  const dts = Array.from({ length: lengthOf(days) }, (_, index) => addDays(days.from, index))
  const hours = Array.from({ length: 24 }, (_, hour) => String(hour).padStart(2, '0'))
  return interval === 'day' ? dts : dts.flatMap((dt) => hours.map((hour) => dt + hour))
}
