import type { Dialect } from '../../warehouse/engines/dialect.js'
import { defineLabels } from '../../warehouse/engines/labels.js'
import { queryParameter, urlHost, urlPath, withoutWww } from '../../warehouse/engines/url-sql.js'
import { ORIGIN, PAGEVIEWS, VISITS } from '../../warehouse/schema/tables.js'
import type { DayRange } from '../../warehouse/storage/snapshot.js'
import { definePlaces } from '../places/labels.js'
import type { QueryContext } from '../query-context.js'
import { AGENT_LABELS, describeAgent } from './agents.js'
import { DIMENSIONS, type Dimension, type DimensionSql } from './dimensions.js'
import { findOwnHosts } from './own-hosts.js'

/**
 * Defines `traffic_visits`, `traffic_pageviews` (both with a `visit` key), `traffic_errors`, and the lookup views
 * `traffic_agent` and `traffic_address`. `materialize` pays off if many queries follow. Returns the site's own hosts.
 */
export async function prepareSteps(
  context: QueryContext,
  { days, materialize }: { days: DayRange; materialize: boolean },
): Promise<string[]> {
  const { config, engine, snapshot } = context
  const { dialect } = engine
  await snapshot.scan(engine, VISITS.name, { days, as: 'traffic_visit_files' })
  await snapshot.scan(engine, PAGEVIEWS.name, { days, as: 'traffic_pageview_files' })
  await snapshot.scan(engine, ORIGIN.name, { days, as: 'traffic_request_files' })

  const agents = 'SELECT http_user_agent AS value FROM traffic_visit_files'
  await defineLabels(engine, { name: 'traffic_agent', values: agents, columns: AGENT_LABELS }, describeAgent)
  if (config.analysis.ipDatabase === undefined) {
    await engine.view('traffic_address', "SELECT '' AS value, '' AS country, '' AS place WHERE false")
  } else {
    await definePlaces(context, 'traffic_address', 'SELECT remote_addr AS value FROM traffic_visit_files')
  }

  const ownHosts = await findOwnHosts(context, days)
  const helpers = sqlHelpers(dialect, ownHosts)
  const columns = (isWanted: (dimension: Dimension) => unknown) =>
    DIMENSIONS.filter(isWanted).flatMap(({ name, sql }) => (sql ? `${sql(helpers)} AS ${name}` : []))
  const define = (name: string, sql: string) => (materialize ? engine.table(name, sql) : engine.view(name, sql))
  // When materialized, the visit key is a number, which is smaller than the session id and faster to join on.
  await define(
    'traffic_visits',
    `WITH hosts AS (
      SELECT *, ${urlHost(dialect, 'referal')} AS referring_host, ${urlHost(dialect, 'host')} AS own_host
      FROM traffic_visit_files
    ),
    sites AS (SELECT *, ${withoutWww('referring_host')} AS site FROM hosts)
    SELECT ${materialize ? dialect.uniqueNumber : 'session'} AS visit, session, guid, dt,
      replace(substr(outTime, 1, 10), '-', '') AS last_dt, substr(inTime, 12, 2) AS hour, is_bot,
      pageVisits AS pageviews, out_ms - in_ms AS length_ms, ${columns(({ level }) => level === 'visit' || level === 'bot')},
      http_user_agent AS agent, ${config.analysis.ipDatabase === undefined ? "''" : 'remote_addr'} AS address
    FROM sites`,
  )
  await define(
    'traffic_pageviews',
    `SELECT ${materialize ? 'v.visit' : 'session'} AS visit, p.dt, substr(time_local, 12, 2) AS hour, p.is_bot,
      ${columns(({ level }) => level === 'pageview')}
    FROM traffic_pageview_files p ${materialize ? 'LEFT JOIN traffic_visits v USING (session)' : ''}`,
  )
  await define(
    'traffic_errors',
    `SELECT guid, dt, is_bot, ${columns(({ level, filtersErrors }) => level === 'error' || filtersErrors)}
    FROM traffic_request_files WHERE status >= '400' AND status < '600'`,
  )
  return ownHosts
}

const sqlHelpers = (dialect: Dialect, ownHosts: readonly string[]): DimensionSql => ({
  path: (url) => urlPath(dialect, url),
  parameter: (url, name) => `nullif(${queryParameter(dialect, url, name)}, '')`,
  isOwnSite: [
    `site = ${withoutWww('own_host')}`,
    ...ownHosts.map((host) => `right('.' || site, ${[...host].length + 1}) = ${dialect.text(`.${host}`)}`),
  ].join(' OR '),
})
