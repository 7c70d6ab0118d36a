import { addDays, DAY_MS } from '../../common/time.js'
import { VISITS } from '../../warehouse/schema/tables.js'
import type { DayRange } from '../../warehouse/storage/snapshot.js'
import type { QueryContext } from '../query-context.js'
import { ACTION_ORDER, DETAIL_COLUMNS } from './details.js'
import type { ActionSource } from './parameters.js'
import type { TimelineAction } from './result.js'
import { chooseSource, defineSource } from './source.js'

export interface TimelineOptions {
  /** By default `clickstream` where there are pageviews, else `actions`. */
  readonly source?: ActionSource | undefined
  /** The most actions to give, from the first. The default is 10,000. */
  readonly limit?: number | undefined
}

/** One session's actions in order, tracker events among them. An unknown session has none. */
export async function sessionTimeline(
  context: QueryContext,
  session: string,
  { source: asked, limit = 10_000 }: TimelineOptions = {},
): Promise<TimelineAction[]> {
  const { engine } = context
  const source = chooseSource(context, asked)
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
