// Months that are over are summed once more, so that a year takes about as many rows as a month.

import { groupBy } from '../../common/collections.js'
import { addDays } from '../../common/time.js'
import { isOneOf } from '../../warehouse/engines/dialect.js'
import { DAILY_COUNTS, MONTHLY_COUNTS } from '../../warehouse/schema/summary-tables.js'
import { type DayFilter, isAmong, type StoredTables } from '../stored-tables.js'
import { TIME_LISTS } from './counts.js'
import { CARRIED, FAILED } from './daily-counts.js'

/** A month with fewer days is read as quickly from those. */
const MIN_DAYS = 7

const COLUMNS = 'list, name, detail, is_robot, amount, bounces, length_ms'
const IS_SUMMED = `list NOT IN ('${FAILED}', '${CARRIED}')`

/** The last day of a day's month, under which that month is stored. */
export const monthOf = (day: string): string => addDays(`${addDays(`${day.slice(0, 6)}28`, 4).slice(0, 6)}01`, -1)

/** The months to store: all that have enough days, but the latest. */
export function closedMonths(tables: StoredTables): string[] {
  const months = [...groupBy(tables.days(DAILY_COUNTS), monthOf)].slice(0, -1)
  return months.filter(([, days]) => days.length >= MIN_DAYS).map(([month]) => month)
}

export async function monthlyCountsQuery(tables: StoredTables, month: string): Promise<string> {
  await tables.scan('traffic_stored', DAILY_COUNTS, (day) => monthOf(day) === month)
  return `
    SELECT '${month}' AS dt, list, name, detail, is_robot, CASE WHEN ${isOneOf(tables.engine.dialect, 'list', TIME_LISTS)} THEN dt END AS day,
      sum(amount) AS amount, sum(bounces) AS bounces, sum(length_ms) AS length_ms
    FROM traffic_stored WHERE ${IS_SUMMED} GROUP BY 2, 3, 4, 5, 6`
}

/** Defines a view of some days' counts, with the columns of counts.ts. It reads a whole month from its sums. */
export async function defineStoredCounts(tables: StoredTables, name: string, isWanted: DayFilter): Promise<void> {
  const isInPart = isAmong(
    tables
      .days(DAILY_COUNTS)
      .filter((day) => !isWanted(day))
      .map(monthOf),
  )
  const isWhole = isAmong(tables.days(MONTHLY_COUNTS).filter((month) => !isInPart(month)))
  await tables.scan(`${name}_months`, MONTHLY_COUNTS, isWhole)
  await tables.scan(`${name}_days`, DAILY_COUNTS, (day) => isWanted(day) && !isWhole(monthOf(day)))
  await tables.engine.view(
    name,
    `SELECT dt, ${COLUMNS} FROM ${name}_days WHERE ${IS_SUMMED} UNION ALL SELECT day, ${COLUMNS} FROM ${name}_months`,
  )
}
