import { queryParameter, urlHost, urlPath, withoutWww } from '../../warehouse/engines/url-sql.js'
import { ORIGIN, PAGEVIEWS, VISITS } from '../../warehouse/schema/tables.js'
import type { DayRange } from '../../warehouse/storage/snapshot.js'
import { defineLabels } from '../labels.js'
import { definePlaces } from '../places/labels.js'
import type { QueryContext } from '../query-context.js'
import { AGENT_LABELS, describeAgent } from './agents.js'
import { findOwnHosts } from './own-hosts.js'
import type { Dimension } from './result.js'

interface Preparation {
  readonly days: DayRange
  /** Whether many questions will follow, so that it pays to compute the steps now. */
  readonly keep: boolean
}

/** The dimensions that are looked up for each distinct value of a column of the visits. */
export const LOOKUPS = [
  { view: 'traffic_agents', column: 'agent', dimensions: ['browser', 'system', 'device'] },
  { view: 'traffic_places', column: 'address', dimensions: ['country', 'place'] },
] as const

export const lookupOf = (dimension: Dimension) =>
  LOOKUPS.find(({ dimensions }) => dimensions.some((each) => each === dimension))

/** Names `traffic_visits`, `traffic_pageviews`, `traffic_errors` and the lookups. `visit` joins the first two. */
export async function prepareSteps(
  context: QueryContext,
  { days, keep }: Preparation,
): Promise<{ ownHosts: string[] }> {
  const { config, engine, snapshot } = context
  const { dialect } = engine
  await snapshot.scan(engine, VISITS.name, { days, as: 'traffic_visit_files' })
  await snapshot.scan(engine, PAGEVIEWS.name, { days, as: 'traffic_pageview_files' })
  await snapshot.scan(engine, ORIGIN.name, { days, as: 'traffic_request_files' })

  const agents = 'SELECT http_user_agent AS value FROM traffic_visit_files'
  await defineLabels(engine, { name: 'traffic_agents', values: agents, columns: AGENT_LABELS }, describeAgent)
  if (config.analysis.ipDatabase === undefined) {
    await engine.view('traffic_places', "SELECT '' AS value, '' AS country, '' AS place WHERE false")
  } else {
    await definePlaces(context, 'traffic_places', 'SELECT remote_addr AS value FROM traffic_visit_files')
  }

  const ownHosts = await findOwnHosts(context, days)
  const define = (name: string, select: string) => (keep ? engine.table(name, select) : engine.view(name, select))
  // Kept pageviews hold their visit's number, which is smaller than its id and quicker to match.
  await define('traffic_visits', visitsOf(context, keep ? dialect.uniqueNumber : 'session', ownHosts))
  await define(
    'traffic_pageviews',
    `SELECT ${keep ? 'v.visit' : 'session'} AS visit, p.dt, substr(time_local, 12, 2) AS hour, p.is_bot,
      nullif(host, '-') AS host, ${urlPath(dialect, 'request')} AS page
    FROM traffic_pageview_files p ${keep ? 'LEFT JOIN traffic_visits v USING (session)' : ''}`,
  )
  await define(
    'traffic_errors',
    `SELECT guid, dt, is_bot, nullif(host, '-') AS host, status, ${urlPath(dialect, 'request')} AS errorPage
    FROM traffic_request_files WHERE status >= '400' AND status < '600'`,
  )
  return { ownHosts }
}

function visitsOf({ config, engine: { dialect } }: QueryContext, key: string, ownHosts: readonly string[]): string {
  const isOwn = [
    `site = ${withoutWww('own_host')}`,
    ...ownHosts.map((host) => `right('.' || site, ${[...host].length + 1}) = ${dialect.text(`.${host}`)}`),
  ]
  const tag = (name: string) => `nullif(${queryParameter(dialect, 'inPage', name)}, '')`
  return `WITH hosts AS (
      SELECT *, ${urlHost(dialect, 'referal')} AS referring_host, ${urlHost(dialect, 'host')} AS own_host
      FROM traffic_visit_files
    ),
    sites AS (SELECT *, ${withoutWww('referring_host')} AS site FROM hosts)
    SELECT ${key} AS visit, session, guid, dt, replace(substr(outTime, 1, 10), '-', '') AS last_dt,
      substr(inTime, 12, 2) AS hour, is_bot, pageVisits AS pageviews,
      out_ms - in_ms AS length_ms, ${urlPath(dialect, 'inPage')} AS entryPage, ${urlPath(dialect, 'outPage')} AS exitPage,
      CASE WHEN ${isOwn.join(' OR ')} THEN NULL ELSE site END AS referrer,
      CASE WHEN contains(inPage, 'utm_') THEN coalesce(${tag('utm_campaign')}, ${tag('utm_source')}) END AS campaign,
      http_user_agent AS agent, ${config.analysis.ipDatabase === undefined ? "''" : 'remote_addr'} AS address
    FROM sites`
}
