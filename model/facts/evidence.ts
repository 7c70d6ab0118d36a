// What visitors' requests show. Each table has a row for a window (`fact_dt`) and a visitor (`guid`).
import { countOf, type Dialect } from '../../warehouse/engines/dialect.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { urlPath } from '../../warehouse/engines/url-sql.js'
import { IS_EARLY, inWindows } from './days.js'
import { isGuess, isRequestFor, type RequestKind } from './request-kinds.js'

const IS_SERVED = "status < '400'"
const HAS_REFERRER = "http_referer <> '-'"

/** Computes `fact_browsers`: those who fetched a stylesheet or font, or sent a script's beacon. That settles most people. */
export function findBrowsers(engine: Engine): Promise<void> {
  const is = (...kinds: RequestKind[]) => isRequestFor(engine.dialect, ...kinds)
  return engine.table(
    'fact_browsers',
    `WITH rendering AS (
      SELECT guid, dt, time_local, http_referer,
        CASE WHEN ${IS_SERVED} AND ${is('style')} THEN 'style' WHEN ${is('icon')} THEN 'icon' WHEN ${IS_SERVED} THEN 'beacon' END AS kind
      FROM fact_requests WHERE NOT valid AND ${is('style', 'beacon', 'icon')}
      -- The tracker's page views.
      UNION ALL SELECT guid, dt, time_local, '-', 'beacon' FROM fact_requests WHERE screen <> '-' AND valid),
    visitors AS (
      SELECT w.fact_dt, guid, ${['style', 'beacon', 'icon'].map((kind) => `${countOf(`kind = '${kind}'`)} > 0 AS has_${kind}`)},
        max(CASE WHEN kind = 'style' AND ${HAS_REFERRER} THEN http_referer END) AS style_referrer
      FROM rendering AS r ${inWindows('r', IS_EARLY)} GROUP BY w.fact_dt, guid)
    SELECT * FROM visitors WHERE has_style OR has_beacon`,
  )
}

/** The aggregates over a visitor's requests that `IS_POLLING` reads. */
export const pollingEvidence = (dialect: Dialect): string => `
  min(CASE WHEN valid THEN request END) = max(CASE WHEN valid THEN request END) AS has_one_page,
  count(DISTINCT CASE WHEN valid THEN ${urlPath(dialect, 'request')} END) <= 2 AS has_few_paths,
  bool_or(valid AND ${HAS_REFERRER}) AS has_page_referrer`

/** Computes `fact_behaviour`: what the visitors did who are neither browsers nor declared bots. */
export async function observeOthers(engine: Engine): Promise<void> {
  const { dialect } = engine
  const is = (...kinds: RequestKind[]) => isRequestFor(dialect, ...kinds)
  await engine.table(
    'fact_others',
    `SELECT w.fact_dt, e.guid, min_by(entry_page, in_ms) AS first_page, min_by(referal, in_ms) AS first_referrer
     FROM fact_entries AS e ${inWindows('e')}
     ANTI JOIN fact_browsers AS b ON b.fact_dt = w.fact_dt AND b.guid = e.guid
     WHERE NOT is_bot GROUP BY w.fact_dt, e.guid`,
  )
  await engine.table(
    'fact_behaviour',
    `SELECT o.fact_dt, o.guid,
      bool_or(${is('asset')} AND NOT ${is('icon')} AND ${IS_SERVED}) AS has_asset,
      bool_or(${is('icon')}) AS has_icon,
      bool_or(${is('script')} AND ${HAS_REFERRER} AND ${IS_SERVED}) AS ran_script,
      bool_or(status = '304' AND valid) AS has_cache,
      bool_or(valid AND NOT ${is('login')}) AS has_content,
      bool_or(request = '/robots.txt') AS read_robots_txt,
      bool_or(method = 'HEAD') AS sent_head,
      bool_or(method = 'POST') AS sent_post,
      ${countOf('valid')} AS pages,
      ${pollingEvidence(dialect)},
      ${countOf(is('probe'))} AS probes,
      count(DISTINCT CASE WHEN ${isGuess(dialect)} THEN request END) AS guesses,
      ${countOf(`status LIKE '4%' AND NOT ${is('asset', 'icon', 'style')}`)} AS misses
    FROM (SELECT * FROM fact_requests SEMI JOIN fact_others USING (guid)) AS r ${inWindows('r', IS_EARLY)}
    JOIN fact_others AS o ON o.fact_dt = w.fact_dt AND o.guid = r.guid
    GROUP BY o.fact_dt, o.guid`,
  )
}

const RUSH_PAGES = 60
const RUSH_MS_A_PAGE = 2000

/** Computes `fact_rushes`: those who, on a visit's first day, opened pages faster than anyone reads. */
export const findRushes = (engine: Engine): Promise<void> =>
  engine.table(
    'fact_rushes',
    `SELECT DISTINCT w.fact_dt, v.guid
     FROM fact_pageviews AS p JOIN fact_visits AS v ON v.in_ms = p.visit_start_ms AND v.guid = p.guid AND v.dt = p.dt
     ${inWindows('v')}
     WHERE pageVisits >= ${RUSH_PAGES} AND visit_step >= ${RUSH_PAGES}
       AND instant_ms - visit_start_ms <= CAST(visit_step AS BIGINT) * ${RUSH_MS_A_PAGE}`,
  )
