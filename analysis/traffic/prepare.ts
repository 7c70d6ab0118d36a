import { urlPath } from '../../warehouse/engines/url-sql.js'
import { ORIGIN, PAGEVIEWS } from '../../warehouse/schema/tables.js'
import type { DayRange } from '../../warehouse/storage/snapshot.js'
import type { QueryContext } from '../query-context.js'
import { daysOfVisits, joinWithVisits, withRobotReason } from '../visit-facts.js'
import { DIMENSIONS, type Dimension } from './dimensions.js'
import { defineFacts } from './facts.js'

/**
 * Defines `traffic_visits`, `traffic_pageviews` (both with a `visit` key) and `traffic_errors`, and for the account the
 * daily counts `traffic_lines`, `traffic_verdicts` and `traffic_findings`. `materialize` pays off if many queries follow.
 */
export async function prepareSteps(
  context: QueryContext,
  { days, materialize }: { days: DayRange; materialize: boolean },
): Promise<void> {
  const { engine, snapshot } = context
  const { dialect } = engine
  await snapshot.scan(engine, PAGEVIEWS.name, { days, as: 'traffic_pageview_files' })
  await snapshot.scan(engine, ORIGIN.name, { days, as: 'traffic_request_files' })
  await defineFacts(context, await daysOfVisits(context, 'traffic_pageview_files', days))

  const helpers = { path: (url: string) => urlPath(dialect, url) }
  const columns = (isWanted: (dimension: Dimension) => unknown) =>
    DIMENSIONS.filter(isWanted).map(({ name, sql }) => `${sql(helpers)} AS ${name}`)
  const define = (name: string, sql: string) => (materialize ? engine.table(name, sql) : engine.view(name, sql))
  // When materialized, the visit key is a number, which is smaller than the session id and faster to join on.
  await define(
    'traffic_visits',
    `SELECT ${materialize ? dialect.uniqueNumber : 'session'} AS visit, session, guid, dt,
      replace(substr(end_time, 1, 10), '-', '') AS last_dt, substr(start_time, 12, 2) AS hour, is_robot, robot_reason,
      pageviews, length_ms, ${columns(({ level }) => level === 'visit' || level === 'robot')}
    FROM traffic_facts`,
  )
  const ofPageview = `substr(time_local, 12, 2) AS hour, ${columns(({ level }) => level === 'pageview')}`
  const pageviews = `SELECT session, session AS visit, dt, is_bot, ${ofPageview} FROM traffic_pageview_files`
  const { joins, reason } = joinWithVisits(context, 'traffic_visits')
  await define(
    'traffic_pageviews',
    materialize
      ? `SELECT v.visit, p.dt, ${reason} AS robot_reason, ${ofPageview}
        FROM traffic_pageview_files p ${joins}`
      : withRobotReason(context, pageviews, 'traffic_fact_files'),
  )
  await define(
    'traffic_errors',
    `SELECT guid, dt, is_bot, request,
      ${columns(({ level, filtersErrors }) => level === 'error' || filtersErrors)}
    FROM traffic_request_files WHERE status >= '400' AND status < '600'`,
  )

  await define('traffic_lines', 'SELECT dt, reason, count(*) AS amount FROM traffic_request_files GROUP BY 1, 2')
  await define('traffic_verdicts', 'SELECT dt, robot_reason, count(*) AS amount FROM traffic_pageviews GROUP BY 1, 2')
  await define(
    'traffic_findings',
    `SELECT dt, robot_reason, host, assets_logged, crawler = '-' AS is_judged, cdn, own_referrer, count(*) AS visits
    FROM traffic_fact_files GROUP BY 1, 2, 3, 4, 5, 6, 7`,
  )
}
