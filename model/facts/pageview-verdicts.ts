// A pageview is a robot's if its visit is. Visits are stored by first day, and retention may have dropped them.
import { addDays, DAY_MS } from '../../common/time.js'
import { createZone } from '../../common/zone.js'
import { ORIGIN, PAGEVIEWS, VISIT_FACTS } from '../../warehouse/schema/tables.js'
import { startOf } from '../reopen.js'
import { type DayFilter, isAmong, type StoredTables } from '../stored-tables.js'
import { orphansQuery } from './orphans.js'
import type { RobotReason } from './reasons.js'

const DECLARED: RobotReason = 'declared bot'
/** Zones' offsets are multiples of this, so that such a period lies within one local day. */
const QUARTER_HOUR_MS = DAY_MS / 96

/**
 * Prepares a view of some days' pageviews for `withRobotReason`. Returns those days, and the earlier ones on which their
 * visits began.
 */
export async function daysOfVisits(tables: StoredTables, pageviews: string, isWanted: DayFilter): Promise<DayFilter> {
  const { engine, settings } = tables
  await defineOrphans(tables)
  const days = tables.days(PAGEVIEWS).filter(isWanted)
  const missing = tables.days(VISIT_FACTS).findLast((day) => !isWanted(day) && day < (days.at(-1) ?? ''))
  if (missing === undefined) return isWanted

  const zone = createZone(settings.timezone)
  const starts = await engine.rows<{ quarter: number }>(
    `SELECT DISTINCT floor(visit_start_ms / ${QUARTER_HOUR_MS}) AS quarter FROM ${pageviews}
    WHERE visit_start_ms < ${startOf(addDays(missing, 1), zone)}`,
  )
  const isStart = isAmong(starts.map(({ quarter }) => zone.dtOf(quarter * QUARTER_HOUR_MS)))
  return (day) => isWanted(day) || isStart(day)
}

/** Defines `orphan_sessions`, where retention has dropped visits. The oldest day decides, so that the chosen days do not. */
export async function defineOrphans(tables: StoredTables): Promise<void> {
  const { engine, settings, expiredBefore } = tables
  if (expiredBefore === undefined) return
  const [oldest = expiredBefore] = tables.days(PAGEVIEWS)
  const sources = { pageviews: 'orphan_pageviews', requests: 'orphan_requests' }
  await tables.scan(sources.pageviews, PAGEVIEWS, (day) => day === oldest)
  await tables.scan(sources.requests, ORIGIN, (day) => day === oldest)
  const cutoffMs = startOf(oldest, createZone(settings.timezone))
  await engine.view('orphan_sessions', orphansQuery(engine.dialect, settings.robots, { ...sources, cutoffMs }))
}

/** A query for `rows`, which have a pageview's `session` and `is_bot`, with the `robot_reason` of their visits in `facts`. */
export function withRobotReason({ expiredBefore }: StoredTables, rows: string, facts: string): string {
  const visitsWhere = (condition: string) =>
    `FROM (${rows}) p LEFT JOIN (SELECT session, robot_reason FROM ${facts} WHERE ${condition}) v ON v.session = p.session`
  // While every row has its visit, the robots' visits are enough, and make a smaller join.
  if (expiredBefore === undefined)
    return `SELECT p.*, coalesce(v.robot_reason, '-') AS robot_reason ${visitsWhere('is_robot')}`
  return `SELECT p.*, coalesce(v.robot_reason, o.robot_reason, CASE WHEN p.is_bot THEN '${DECLARED}' ELSE '-' END) AS robot_reason
    ${visitsWhere('true')} LEFT JOIN orphan_sessions o ON o.session = p.session`
}
