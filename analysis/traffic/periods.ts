import { addDays, DAY_MS, isoDay } from '../../common/time.js'
import type { Snapshot } from '../../warehouse/storage/snapshot.js'
import { type Audience, daysOf } from '../sessions/audience.js'
import { listRequestDays } from '../stored-days.js'
import type { Period, Traffic } from './result.js'

/** Days as `dt` values, inclusive. */
export interface Days {
  readonly from: string
  readonly to: string
}

/** A longer series, as caused by one line dated 1970, lists only the times that had traffic. */
const MAX_POINTS = 10_000

export const countDays = ({ from, to }: Days): number =>
  (Date.parse(isoDay(to)) - Date.parse(isoDay(from))) / DAY_MS + 1

export const isInDays = ({ from, to }: Days): string => `dt BETWEEN '${from}' AND '${to}'`

export const toPeriod = ({ from, to }: Days): Period => ({ startDate: isoDay(from), endDate: isoDay(to) })

/**
 * Returns the requested days, with open ends set to the first and last stored day, and the period of equal length
 * before them if there is earlier data.
 */
export function resolvePeriods(snapshot: Snapshot, audience: Audience): { current?: Days; previous?: Days } {
  const stored = listRequestDays((table) => snapshot.table(table).files)
  const [first, last] = [stored[0], stored.at(-1)]
  if (!first || !last) return {}
  const requested = daysOf(audience)
  const [from = first] = requested.from ? [requested.from] : [first, requested.to].sort()
  const current = { from, to: requested.to ?? [from, last].sort()[1] ?? last }
  if (from <= first) return { current }
  const before = Math.min(countDays(current), countDays({ from: '00010101', to: from }) - 1)
  return { current, previous: { from: addDays(from, -before), to: addDays(from, -1) } }
}

/** Lists every day or hour of a period, as `YYYYMMDD` or `YYYYMMDDHH`. */
export function timeSlots(days: Days, interval: Traffic['interval']): string[] {
  if (countDays(days) * (interval === 'hour' ? 24 : 1) > MAX_POINTS) return []
  const dts = Array.from({ length: countDays(days) }, (_, index) => addDays(days.from, index))
  const hours = Array.from({ length: 24 }, (_, hour) => String(hour).padStart(2, '0'))
  return interval === 'day' ? dts : dts.flatMap((dt) => hours.map((hour) => dt + hour))
}
