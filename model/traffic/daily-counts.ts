// What `click_daily_counts` holds for a day: every list, unfiltered, and the rows of `FAILED` and `CARRIED`.

import { createZone } from '../../common/zone.js'
import { type Dialect, isOneOf } from '../../warehouse/engines/dialect.js'
import { DAILY_COUNTS } from '../../warehouse/schema/summary-tables.js'
import { namesOf, ORIGIN, VISIT_FACTS } from '../../warehouse/schema/tables.js'
import { defineOrphans } from '../facts/pageview-verdicts.js'
import { startOf } from '../reopen.js'
import { type DayFilter, isAmong, type StoredTables } from '../stored-tables.js'
import { errorCounts, LISTS_FROM_VISITS, pageviewCounts, visitCounts } from './counts.js'
import { errorsQuery } from './errors.js'
import { definePageviews, visitsQuery } from './views.js'

/** Failed requests by visitor, so that they can be filtered without `weblog_origin`. */
export const FAILED = 'failed'
/** The visits that began on an earlier day, with the `robot_reason` that this day's counts gave them. */
export const CARRIED = 'carried'

/** A query of failed requests with their `amount`, over a view of `click_daily_counts`. */
export const storedErrors = (counts: string): string =>
  `SELECT guid, dt, is_robot, host, name AS status, detail AS errorPage, amount FROM ${counts} WHERE list = '${FAILED}'`

const STORED = { byDay: true, byHour: true }

function dayVisitCounts(dialect: Dialect): string {
  const facts = '(SELECT *, CAST(NULL AS STRING) AS place FROM traffic_day_facts) facts'
  return visitCounts(`(${visitsQuery(dialect, facts)}) visits`, STORED)
}

/** Runs the steps for some days, and returns the query for their rows. */
export async function dailyCountsQuery(tables: StoredTables, days: readonly string[]): Promise<string> {
  const { engine, settings } = tables
  const { dialect } = engine
  await definePageviews(tables, isAmong(days))
  await tables.scan('traffic_request_files', ORIGIN, isAmong(days))

  const zone = createZone(settings.timezone)
  const starts = days.map((day) => `('${day}', ${startOf(day, zone)})`)
  await engine.table(
    'traffic_carried',
    `SELECT p.dt, session, guid, max(robot_reason) AS robot_reason, bool_or(is_robot) AS is_robot
    FROM traffic_pageviews p JOIN (VALUES ${starts}) AS days (dt, start_ms) ON days.dt = p.dt
    WHERE visit_start_ms < start_ms AND visit_start_ms < ${Math.max(...days.map((day) => startOf(day, zone)))} GROUP BY p.dt, session, guid`,
  )
  await tables.scan('traffic_day_facts', VISIT_FACTS, isAmong(days))
  const visits =
    'SELECT guid, dt, is_robot FROM traffic_day_facts UNION ALL SELECT guid, dt, is_robot FROM traffic_carried'
  await engine.table('traffic_failed', errorsQuery(dialect, { requests: 'traffic_request_files', visits }))

  return `
    SELECT *, CAST(NULL AS STRING) AS guid, CAST(NULL AS STRING) AS host FROM (
      ${pageviewCounts('traffic_pageviews', STORED)}
      UNION ALL ${dayVisitCounts(dialect)}
      UNION ALL ${errorCounts('traffic_failed', STORED)}
      UNION ALL SELECT dt, 'lines', reason, '-', false, count(*), 0, 0 FROM traffic_request_files GROUP BY dt, reason
      UNION ALL SELECT dt, '${CARRIED}', session, robot_reason, is_robot, 1, 0, 0 FROM traffic_carried) lists
    UNION ALL SELECT dt, '${FAILED}', status, errorPage, is_robot, amount, 0, 0, guid, host FROM traffic_failed`
}

/** Like `dailyCountsQuery`, for days in which only the ends of visits have changed. It reads no pageviews or requests. */
export async function recountedVisitsQuery(tables: StoredTables, days: readonly string[]): Promise<string> {
  const { dialect } = tables.engine
  await tables.scan('traffic_stored', DAILY_COUNTS, isAmong(days))
  await tables.scan('traffic_day_facts', VISIT_FACTS, isAmong(days))
  return `
    SELECT dt, ${namesOf(DAILY_COUNTS.columns)} FROM traffic_stored WHERE NOT ${isOneOf(dialect, 'list', LISTS_FROM_VISITS)}
    UNION ALL SELECT *, NULL, NULL FROM (${dayVisitCounts(dialect)}) recounted`
}

/**
 * Of the `candidates`, the days whose counts give a visit from an earlier day another verdict than it has now. Only the
 * visits of the `judged` days are compared, and those that retention has dropped.
 */
export async function daysWithOldVerdicts(
  tables: StoredTables,
  { candidates, judged }: { candidates: DayFilter; judged: DayFilter },
): Promise<string[]> {
  const { engine, expiredBefore } = tables
  await tables.scan('traffic_stored', DAILY_COUNTS, candidates)
  await tables.scan('traffic_day_facts', VISIT_FACTS, judged)
  await defineOrphans(tables)
  const sources = ['traffic_day_facts', ...(expiredBefore === undefined ? [] : ['orphan_sessions'])]
  const rows = await engine.rows<{ dt: string }>(
    `SELECT DISTINCT s.dt FROM traffic_stored s
    JOIN (${sources.map((name) => `SELECT session, robot_reason FROM ${name}`).join(' UNION ALL ')}) v ON v.session = s.name
    WHERE list = '${CARRIED}' AND robot_reason <> detail`,
  )
  return rows.map(({ dt }) => dt)
}
