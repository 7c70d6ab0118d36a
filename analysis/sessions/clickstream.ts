import { daysOfVisits, withRobotReason } from '../../model/facts/pageview-verdicts.js'
import { urlPath } from '../../warehouse/engines/url-sql.js'
import { EVENTS, PAGEVIEWS, VISIT_FACTS, VISITS } from '../../warehouse/schema/tables.js'
import { dayOf } from '../../warehouse/storage/manifest.js'
import { type DayRange, isInRange } from '../../warehouse/storage/snapshot.js'
import { type QueryContext, storedTables } from '../query-context.js'
import { applyUrlRules } from './url-rules.js'

export interface ActionScope {
  readonly days: DayRange
  /** If given, other sessions may be left out. */
  readonly session?: string
}

/** Defines the views of `defineSource` over pageviews and tracker events. */
export async function defineClickstream(context: QueryContext, scope: ActionScope): Promise<void> {
  const { config, engine, snapshot } = context
  const { dialect } = engine
  await snapshot.scan(engine, PAGEVIEWS.name, { days: scope.days, as: 'analysis_pageviews' })
  await defineSessions(context, scope)

  const pageviews = applyUrlRules(
    dialect,
    config.analysis.urls,
    `session AS session_id, guid AS user_id, ${urlPath(dialect, 'request')} AS page_id, request AS url,
      time_local AS action_time, instant_ms AS at_ms, visit_step AS step, 0 AS log_id, 0 AS log_line`,
    'analysis_pageviews',
  )
  const hasEvents = snapshot.files(EVENTS.name, scope.days).length > 0
  if (hasEvents) await defineEvents(context, scope)
  await engine.view('analysis_actions', hasEvents ? `${pageviews} UNION ALL SELECT * FROM analysis_events` : pageviews)
}

/** Uses the stored visits if all days are read. A date range can cut a session, so then pageviews are regrouped. */
async function defineSessions(context: QueryContext, { days }: ActionScope): Promise<void> {
  const { engine, snapshot } = context
  const hasAllDays = snapshot.table(PAGEVIEWS.name).files.every((file) => isInRange(dayOf(PAGEVIEWS, file), days))
  if (hasAllDays) await snapshot.scan(engine, VISITS.name, { as: 'analysis_visits' })
  const tables = storedTables(context)
  const visitDays = await daysOfVisits(tables, 'analysis_pageviews', (day) => isInRange(day, days))
  await snapshot.scan(engine, VISIT_FACTS.name, { days: visitDays, as: 'analysis_facts' })
  const sessions = withRobotReason(
    tables,
    `SELECT *, end_ms AS instant_ms, opened_ms AS visit_start_ms FROM (${hasAllDays ? STORED_SESSIONS : CUT_SESSIONS}) s`,
    'analysis_facts',
  )
  await engine.view(
    'analysis_sessions',
    `SELECT session AS session_id, visitor, remote_addr, robot_reason <> '-' AS is_robot, start_time, end_time,
      start_ms, end_ms, steps, opened_ms
    FROM (${sessions}) sessions`,
  )
}

const STORED_SESSIONS = `
  SELECT session, guid AS visitor, remote_addr, is_bot, inTime AS start_time, outTime AS end_time,
    in_ms AS start_ms, out_ms AS end_ms, pageVisits AS steps, in_ms AS opened_ms
  FROM analysis_visits`

const CUT_SESSIONS = `
  SELECT session, min(guid) AS visitor, min_by(remote_addr, visit_step) AS remote_addr,
    min_by(is_bot, visit_step) AS is_bot, min_by(time_local, visit_step) AS start_time,
    max_by(time_local, visit_step) AS end_time, min(instant_ms) AS start_ms, max(instant_ms) AS end_ms,
    count(*) AS steps, min(visit_start_ms) AS opened_ms
  FROM analysis_pageviews GROUP BY session`

/** Joins each event to the visitor's open session. Sessions stay open until the timeout, and never overlap. */
async function defineEvents({ config, engine, snapshot }: QueryContext, { days, session }: ActionScope): Promise<void> {
  const { dialect } = engine
  const nonEmpty = (column: string) => `nullif(nullif(e.${column}, '-'), '')`
  const ifEvent = (events: string, value: string) => `CASE WHEN e.event IN (${events}) THEN ${value} END`
  const [categories, products] = [nonEmpty('category_ids'), nonEmpty('product_ids')]
  await snapshot.scan(engine, EVENTS.name, { days, as: 'analysis_tracked' })
  await engine.table(
    'analysis_events',
    `SELECT s.session_id, e.guid AS user_id, ${urlPath(dialect, 'e.page')} AS page_id, e.page AS url,
      e.time_local AS action_time, e.instant_ms AS at_ms, CAST(NULL AS INT) AS step, e.log_id, e.log_line,
      ${ifEvent("'search'", nonEmpty('keyword'))} AS search_keyword,
      ${ifEvent("'category', 'product'", `split_part(${categories}, ',', 1)`)} AS click_category_id,
      ${ifEvent("'product'", `split_part(${products}, ',', 1)`)} AS click_product_id,
      ${ifEvent("'order'", categories)} AS order_category_ids, ${ifEvent("'order'", products)} AS order_product_ids,
      ${ifEvent("'pay'", categories)} AS pay_category_ids, ${ifEvent("'pay'", products)} AS pay_product_ids,
      ${nonEmpty('user_id')} AS login
    FROM analysis_tracked e JOIN analysis_sessions s
      ON e.guid = s.visitor AND e.instant_ms BETWEEN s.opened_ms AND s.end_ms + ${config.sessions.timeout}
    WHERE ${session === undefined ? 'true' : `s.session_id = ${dialect.text(session)}`}`,
  )
}
