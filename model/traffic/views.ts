// The rows that traffic is counted from, each with a column for its dimensions.
import type { Dialect } from '../../warehouse/engines/dialect.js'
import { urlPath } from '../../warehouse/engines/url-sql.js'
import { PAGEVIEWS, VISIT_FACTS } from '../../warehouse/schema/tables.js'
import { daysOfVisits, withRobotReason } from '../facts/pageview-verdicts.js'
import type { DayFilter, StoredTables } from '../stored-tables.js'
import { DIMENSIONS, type Dimension } from './dimensions.js'

export function dimensionColumns(dialect: Dialect, isWanted: (dimension: Dimension) => unknown): string[] {
  const helpers = { path: (url: string) => urlPath(dialect, url) }
  return DIMENSIONS.filter(isWanted).map(({ name, sql }) => `${sql(helpers)} AS ${name}`)
}

/** A query of pageviews without their verdicts, over a FROM clause of `click_pageviews`. */
export const pageviewsQuery = (dialect: Dialect, from: string): string =>
  `SELECT session, guid, dt, is_bot, visit_start_ms, substr(time_local, 12, 2) AS hour,
    ${dimensionColumns(dialect, ({ level }) => level === 'pageview')}
  FROM ${from}`

/**
 * Defines `traffic_pageviews` over some days' `traffic_pageview_files`, and `traffic_fact_files` for the days on which
 * their visits began. Returns the latter days.
 */
export async function definePageviews(tables: StoredTables, isWanted: DayFilter): Promise<DayFilter> {
  const { engine } = tables
  await tables.scan('traffic_pageview_files', PAGEVIEWS, isWanted)
  const visitDays = await daysOfVisits(tables, 'traffic_pageview_files', isWanted)
  await tables.scan('traffic_fact_files', VISIT_FACTS, visitDays)
  const pageviews = pageviewsQuery(engine.dialect, 'traffic_pageview_files')
  await engine.view(
    'traffic_pageviews',
    `SELECT *, robot_reason <> '-' AS is_robot FROM (${withRobotReason(tables, pageviews, 'traffic_fact_files')}) judged`,
  )
  return visitDays
}

/** A query of visits, over a relation with the columns of `click_visit_facts` and a `place`. */
export const visitsQuery = (dialect: Dialect, facts: string): string =>
  `SELECT session, guid, dt, replace(substr(end_time, 1, 10), '-', '') AS last_dt, substr(start_time, 12, 2) AS hour,
    is_robot, robot_reason, pageviews, length_ms, cdn, own_referrer, host AS first_host, crawler, assets_logged,
    ${dimensionColumns(dialect, ({ level }) => level === 'visit' || level === 'robot')}
  FROM ${facts}`
