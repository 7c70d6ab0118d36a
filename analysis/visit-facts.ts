import { addDays, DAY_MS } from '../common/time.js'
import { readEtlState } from '../etl/plan/state.js'
import { LONG_VISIT_MS } from '../model/facts/days.js'
import type { RobotReason } from '../model/facts/reasons.js'
import { VISIT_FACTS } from '../warehouse/schema/tables.js'
import { dayOf } from '../warehouse/storage/manifest.js'
import type { DayRange } from '../warehouse/storage/snapshot.js'
import type { QueryContext } from './query-context.js'

const DECLARED: RobotReason = 'declared bot'
const CONSTANT: RobotReason = 'never stops'

/** Widens the days of a view of pageviews to the start of their earliest visit, since visits are stored by first day. */
export async function daysOfVisits(
  { engine, snapshot }: QueryContext,
  pageviews: string,
  days: DayRange,
): Promise<DayRange> {
  const { from = '' } = days
  if (!snapshot.table(VISIT_FACTS.name).files.some((file) => dayOf(VISIT_FACTS, file) < from)) return days
  const [first] = await engine.rows<{ ms: number | null }>(`SELECT min(visit_start_ms) AS ms FROM ${pageviews}`)
  if (typeof first?.ms !== 'number') return days
  // The local day is at most one day before the UTC day.
  const earliest = addDays('19700101', Math.floor(first.ms / DAY_MS) - 1)
  return earliest < from ? { ...days, from: earliest } : days
}

/** The `robot_reason` of a row `p` that is left-joined to its visit `v`. If retention has dropped that, the row alone decides. */
export function joinedReason({ config, snapshot }: QueryContext): string {
  const { byBehaviour } = (readEtlState(snapshot.manifest)?.settings ?? config).robots
  return `coalesce(v.robot_reason, CASE WHEN p.is_bot THEN '${DECLARED}'
    WHEN ${byBehaviour} AND p.instant_ms - p.visit_start_ms >= ${LONG_VISIT_MS} THEN '${CONSTANT}' ELSE '-' END)`
}

/** A query for `rows`, which have a pageview's `session`, `is_bot` and instants, with the `robot_reason` of their visits in `facts`. */
export function withRobotReason(context: QueryContext, rows: string, facts: string): string {
  // While every row has its visit, the robots' visits are enough, and make a smaller join.
  const isComplete = readEtlState(context.snapshot.manifest)?.expiredBefore === undefined
  return `SELECT p.*, ${isComplete ? "coalesce(v.robot_reason, '-')" : joinedReason(context)} AS robot_reason
    FROM (${rows}) p
    LEFT JOIN (SELECT session, robot_reason FROM ${facts} WHERE ${isComplete ? 'is_robot' : 'true'}) v ON v.session = p.session`
}
