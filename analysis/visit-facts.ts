import { addDays, DAY_MS } from '../common/time.js'
import { createZone } from '../common/zone.js'
import { readEtlState } from '../etl/plan/state.js'
import { orphansQuery } from '../model/facts/orphans.js'
import type { RobotReason } from '../model/facts/reasons.js'
import { spansOfDays } from '../model/reopen.js'
import { ORIGIN, PAGEVIEWS, VISIT_FACTS } from '../warehouse/schema/tables.js'
import { dayOf } from '../warehouse/storage/manifest.js'
import type { DayRange } from '../warehouse/storage/snapshot.js'
import type { QueryContext } from './query-context.js'

const DECLARED: RobotReason = 'declared bot'

/**
 * Prepares a view of pageviews for `joinWithVisits` and `withRobotReason`. Returns its days, widened to the start of its
 * earliest visit, since visits are stored by first day.
 */
export async function daysOfVisits(context: QueryContext, pageviews: string, days: DayRange): Promise<DayRange> {
  const { engine, snapshot } = context
  await defineOrphans(context)
  const { from = '' } = days
  if (!snapshot.table(VISIT_FACTS.name).files.some((file) => dayOf(VISIT_FACTS, file) < from)) return days
  const [first] = await engine.rows<{ ms: number | null }>(`SELECT min(visit_start_ms) AS ms FROM ${pageviews}`)
  if (typeof first?.ms !== 'number') return days
  // The local day is at most one day before the UTC day.
  const earliest = addDays('19700101', Math.floor(first.ms / DAY_MS) - 1)
  return earliest < from ? { ...days, from: earliest } : days
}

/** Defines `orphan_sessions`, where retention has dropped visits. The oldest day decides, so that the chosen days do not. */
async function defineOrphans({ engine, snapshot }: QueryContext): Promise<void> {
  const { expiredBefore, settings } = readEtlState(snapshot.manifest) ?? {}
  if (expiredBefore === undefined || !settings) return
  const [oldest = expiredBefore] = snapshot
    .table(PAGEVIEWS.name)
    .files.map((file) => dayOf(PAGEVIEWS, file))
    .sort()
  const days = { from: oldest, to: oldest }
  const sources = { pageviews: 'orphan_pageviews', requests: 'orphan_requests' }
  await snapshot.scan(engine, PAGEVIEWS.name, { days, as: sources.pageviews })
  await snapshot.scan(engine, ORIGIN.name, { days, as: sources.requests })
  const cutoffMs = spansOfDays([oldest], createZone(settings.timezone))[0]?.from ?? 0
  await engine.view('orphan_sessions', orphansQuery(engine.dialect, settings.robots, { ...sources, cutoffMs }))
}

const hasAllVisits = ({ snapshot }: QueryContext) => readEtlState(snapshot.manifest)?.expiredBefore === undefined

/** The joins of rows `p`, which have a pageview's `session` and `is_bot`, to their `visits` as `v`, and their `robot_reason`. */
export function joinWithVisits(context: QueryContext, visits: string): { joins: string; reason: string } {
  const joins = `LEFT JOIN ${visits} v ON v.session = p.session`
  if (hasAllVisits(context)) return { joins, reason: "coalesce(v.robot_reason, '-')" }
  return {
    joins: `${joins} LEFT JOIN orphan_sessions o ON o.session = p.session`,
    reason: `coalesce(v.robot_reason, o.robot_reason, CASE WHEN p.is_bot THEN '${DECLARED}' ELSE '-' END)`,
  }
}

/** A query for `rows`, which have a pageview's `session` and `is_bot`, with the `robot_reason` of their visits in `facts`. */
export function withRobotReason(context: QueryContext, rows: string, facts: string): string {
  // While every row has its visit, the robots' visits are enough, and make a smaller join.
  const visits = `(SELECT session, robot_reason FROM ${facts} WHERE ${hasAllVisits(context) ? 'is_robot' : 'true'})`
  const { joins, reason } = joinWithVisits(context, visits)
  return `SELECT p.*, ${reason} AS robot_reason FROM (${rows}) p ${joins}`
}
