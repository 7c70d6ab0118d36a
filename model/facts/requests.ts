// What each visitor's requests in a window show. A request's tests read one column each, so that an engine can evaluate
// them once for each distinct value.
import escapeRegExp from 'escape-string-regexp'
import { BACKGROUND_RULES } from '../../config/background-rules.js'
import type { Settings } from '../../config/settings.js'
import type { Dialect } from '../../warehouse/engines/dialect.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { urlPath } from '../../warehouse/engines/url-sql.js'
import { IS_EARLY, inWindows } from './days.js'

const ending = (extensions: string) => `^[^?]*\\.(?:${extensions})(?:[?#]|$)`

/** Patterns for `request`, in any letter case. */
const REQUESTS = {
  style: `${ending('css|woff2?|ttf|otf|eot')}|/load-styles\\.php`,
  asset: `${ending('m?js|png|jpe?g|gif|svg|webp|avif')}|^/_next/image`,
  icon: '^[^?]*(?:\\.ico|/(?:apple-touch-|fav)icon[^/?]*)(?:\\?|$)',
  beacon: `${BACKGROUND_RULES.beacons}|^/log\\.gif$`,
  script: `${BACKGROUND_RULES.api}|${BACKGROUND_RULES.admin}|${BACKGROUND_RULES.prefetch}`,
  probe: String.raw`/\.(?:env|git|aws|ssh|svn|vscode|ds_store)\b|/xmlrpc\.php|wlwmanifest|phpinfo|/wp-config|[?&]author=\d+$|/wp/v2/users/?$|/etc/passwd|/vendor/phpunit|^/+wp-(?:includes|content)/(?:[^?.]*/)?(?:index\.php)?$`,
  software: String.raw`^[^?]*\.(?:php|aspx?|cgi|jsp|sql|bak)(?:[/?]|$)|^/+(?:wp-|wordpress|node/add|user/register|admin|cgi-bin)`,
  login: String.raw`/(?:wp-login\.php|user/register|administrator/?(?:index\.php)?)(?:\?|$)`,
}

const isRequestFor = (dialect: Dialect, ...kinds: (keyof typeof REQUESTS)[]) =>
  dialect.matches('request', `(?i)${kinds.map((kind) => REQUESTS[kind]).join('|')}`)

/** Whether a request is one that only scanners make: for secrets, or for software that the site does not have. */
export const isProbe = (dialect: Dialect): string =>
  `(${isRequestFor(dialect, 'probe')} OR status IN ('403', '404') AND ${isRequestFor(dialect, 'software')})`

/** The `https://host` of a URL. */
const originOf = (url: string) => `split_part(${url}, '/', 1) || '//' || split_part(${url}, '/', 3)`

/** Aggregates some rows of `fact_requests` for each visitor and window. `columns` has each one's function and argument. */
function byVisitor(rows: string, columns: Record<string, readonly [aggregate: string, sql: string]>): string {
  const entries = Object.entries(columns)
  return `
    SELECT w.fact_dt, guid, ${entries.map(([name, [aggregate]]) => `${aggregate}(${name}) AS ${name}`)}
    FROM (
      SELECT guid, dt, ${IS_EARLY} AS is_early, ${entries.map(([name, [aggregate, sql]]) => `${aggregate}(${sql}) AS ${name}`)}
      FROM ${rows} GROUP BY 1, 2, 3
    ) AS by_day ${inWindows('by_day', 'is_early')}
    GROUP BY w.fact_dt, guid`
}

const any = (condition: string) => ['bool_or', condition] as const
const count = (condition: string) => ['sum', `CASE WHEN ${condition} THEN 1 ELSE 0 END`] as const

/**
 * Computes, for each window and visitor:
 * - `fact_browsers`: those who fetched a stylesheet or font, or sent a script's beacon, which settles most visitors cheaply.
 * - `fact_behaviour`: what the others did.
 * - `fact_paces`: how fast and for how long the busiest asked for pages.
 * - `fact_declared`: those who asked for a path that the settings name.
 *
 * Also `fact_links`: the visits whose second pageview followed a link on their first.
 */
export async function defineEvidence(engine: Engine, { robots }: Pick<Settings, 'robots'>): Promise<void> {
  const { dialect } = engine
  const is = (...kinds: (keyof typeof REQUESTS)[]) => isRequestFor(dialect, ...kinds)
  const isServed = "status < '400'"
  const hasReferrer = "http_referer <> '-'"

  await engine.table(
    'fact_browsers',
    byVisitor(`fact_requests WHERE (${is('style', 'beacon')} OR screen <> '-') AND ${isServed}`, {
      has_style: any(is('style')),
      has_beacon: any(`NOT ${is('style')}`),
      style_origin: ['max', `CASE WHEN ${is('style')} AND ${hasReferrer} THEN ${originOf('http_referer')} END`],
    }),
  )

  // A visitor is left out only if it is a browser in every window that the request's day is in.
  const others = `fact_requests AS r ANTI JOIN (
      SELECT guid, w.dt FROM fact_browsers JOIN fact_windows AS w USING (fact_dt) GROUP BY guid, w.dt
      HAVING count(*) = max(w.windows)
    ) AS b ON b.guid = r.guid AND b.dt = r.dt WHERE NOT is_bot`
  const isPage = `NOT ${is('asset', 'icon', 'style')}`
  await engine.table(
    'fact_behaviour',
    byVisitor(others, {
      has_asset: any(`${is('asset')} AND NOT ${is('icon')} AND ${isServed}`),
      has_icon: any(is('icon')),
      ran_script: any(`${is('script')} AND ${hasReferrer} AND ${isServed}`),
      has_cache: any("status = '304' AND valid"),
      probes: count(is('probe')),
      guesses: count(`status IN ('403', '404') AND ${is('software')}`),
      misses: count(`status LIKE '4%' AND ${isPage}`),
      read_robots_txt: any("request = '/robots.txt'"),
      sent_head: any("method = 'HEAD'"),
      has_content: any(`valid AND NOT ${is('login')}`),
    }),
  )

  await engine.table(
    'fact_links',
    `SELECT DISTINCT e.guid, p.dt, ${originOf('p.http_referer')} AS origin, e.entry_page <> '/' AS is_inner
     FROM fact_pageviews AS p JOIN fact_entries AS e ON e.session = p.session AND e.dt = p.dt
     WHERE visit_step = 2 AND p.http_referer <> e.referal AND p.request <> e.inPage
       AND ${urlPath(dialect, 'p.http_referer')} = e.entry_page AND p.http_referer LIKE 'http%'`,
  )
  await engine.table('fact_paces', PACES)

  const hasPath = (paths: readonly string[]) => {
    const patterns = paths.map((path) => path.split('*').map(escapeRegExp).join('.*'))
    return paths.length > 0 ? dialect.matches(urlPath(dialect, 'request'), `^(?:${patterns.join('|')})$`) : 'false'
  }
  const [always, never] = [hasPath(robots.always.paths), hasPath(robots.never.paths)]
  await engine.view(
    'fact_declared',
    byVisitor(`fact_requests WHERE ${always} OR ${never}`, {
      has_robot_path: any(always),
      has_person_path: any(never),
    }),
  )
}

/** Fewer pageviews than this in a window are too few for any rule about pace. */
const BUSY_PAGEVIEWS = 20
const RUSH_PAGES_A_MINUTE = 30

const PACES = `
  WITH busy AS (SELECT guid, dt FROM fact_pageviews WHERE NOT is_bot GROUP BY guid, dt HAVING count(*) >= ${BUSY_PAGEVIEWS}),
  minutes AS (
    SELECT p.guid, p.dt, floor(instant_ms / 60000) AS minute_no, count(*) AS pages
    FROM fact_pageviews AS p JOIN busy ON busy.guid = p.guid AND busy.dt = p.dt GROUP BY 1, 2, 3)
  SELECT guid, dt, sum(CASE WHEN pages >= ${RUSH_PAGES_A_MINUTE} THEN pages ELSE 0 END) AS rushed_pages,
    count(DISTINCT floor(minute_no / 60)) AS active_hours
  FROM minutes GROUP BY guid, dt`
