import { addDays, DAY_MS } from '../../common/time.js'
import { VISITS } from '../../warehouse/schema/tables.js'
import type { DayRange } from '../../warehouse/storage/snapshot.js'
import type { QueryContext } from '../query-context.js'
import { ACTION_ORDER, DETAIL_COLUMNS } from './details.js'
import type { TimelineAction } from './result.js'
import { type ActionSource, chooseSource, defineSource } from './source.js'

export interface TimelineOptions {
  /** Defaults to `clickstream` if there are pageviews, else to `actions`. */
  readonly source?: ActionSource | undefined
  /** The maximum number of actions to return. The default is 10,000. */
  readonly limit?: number | undefined
}

/** Returns a session's actions in order, including tracker events. An unknown session has none. */
export async function sessionTimeline(
  context: QueryContext,
  session: string,
  { source: requested, limit = 10_000 }: TimelineOptions = {},
): Promise<TimelineAction[]> {
  const { engine } = context
  const source = chooseSource(context, requested)
  const days = source === 'clickstream' ? await daysOfVisit(context, session) : {}
  if (!days) return []
  await defineSource(context, source, { days, session })
  return engine.rows(
    `SELECT ${DETAIL_COLUMNS}, step, url,
      CASE WHEN step IS NOT NULL THEN lead(at_ms) OVER (ORDER BY step NULLS FIRST) - at_ms END AS stay_ms
    FROM analysis_actions WHERE session_id = ${engine.dialect.text(session)}
    ORDER BY ${ACTION_ORDER} LIMIT ${Math.trunc(limit)}`,
  )
}

async function daysOfVisit({ config, engine, snapshot }: QueryContext, session: string): Promise<DayRange | undefined> {
  await snapshot.scan(engine, VISITS.name, { as: 'analysis_visits' })
  const [visit] = await engine.rows<{ dt: string; last_dt: string }>(
    `SELECT dt, replace(substr(outTime, 1, 10), '-', '') AS last_dt FROM analysis_visits
    WHERE session = ${engine.dialect.text(session)}`,
  )
  // Events may follow the last pageview, until the timeout.
  return visit && { from: visit.dt, to: addDays(visit.last_dt, Math.ceil(config.sessions.timeout / DAY_MS)) }
}
