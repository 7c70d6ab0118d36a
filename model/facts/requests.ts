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
 * - `fact_browsers`: those who fetched a stylesheet or font, or sent a script's beacon. That settles most people cheaply.
 * - `fact_behaviour`: what the others did.
 * - `fact_declared`: those who asked for a path that the settings name.
 */
export async function defineEvidence(engine: Engine, { robots }: Pick<Settings, 'robots'>): Promise<void> {
  const { dialect } = engine
  const is = (...kinds: (keyof typeof REQUESTS)[]) => isRequestFor(dialect, ...kinds)
  const isServed = "status < '400'"
  const hasReferrer = "http_referer <> '-'"

  const rendered = `(
    SELECT guid, dt, time_local, http_referer, ${is('style')} AS is_style FROM fact_requests
    WHERE NOT valid AND ${is('style', 'beacon')} AND ${isServed}
    UNION ALL SELECT guid, dt, time_local, '-', false FROM fact_requests WHERE screen <> '-' AND valid) AS rendered`
  await engine.table(
    'fact_browsers',
    byVisitor(rendered, {
      has_style: any('is_style'),
      has_beacon: any('NOT is_style'),
      style_referrer: ['max', `CASE WHEN is_style AND ${hasReferrer} THEN http_referer END`],
    }),
  )

  await engine.table(
    'fact_others',
    `SELECT DISTINCT w.fact_dt, e.guid FROM fact_entries AS e ${inWindows('e')}
     ANTI JOIN fact_browsers AS b ON b.fact_dt = w.fact_dt AND b.guid = e.guid WHERE NOT is_bot`,
  )
  const behaviour = byVisitor('fact_requests SEMI JOIN fact_others USING (guid)', {
    has_asset: any(`${is('asset')} AND NOT ${is('icon')} AND ${isServed}`),
    has_icon: any(is('icon')),
    ran_script: any(`${is('script')} AND ${hasReferrer} AND ${isServed}`),
    has_cache: any("status = '304' AND valid"),
    probes: count(is('probe')),
    guesses: count(`status IN ('403', '404') AND ${is('software')}`),
    misses: count(`status LIKE '4%' AND NOT ${is('asset', 'icon', 'style')}`),
    read_robots_txt: any("request = '/robots.txt'"),
    sent_head: any("method = 'HEAD'"),
    has_content: any(`valid AND NOT ${is('login')}`),
  })
  await engine.table(
    'fact_behaviour',
    `SELECT * FROM (${behaviour}) AS found SEMI JOIN fact_others USING (fact_dt, guid)`,
  )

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

const RUSH = { pages: 60, msEach: 2000 }

/**
 * Computes, for each window, from visits' pageviews on their first day:
 * - `fact_links`: the visitors among `fact_others` whose second pageview followed a link on their first.
 * - `fact_rushes`: those who opened pages faster than anyone reads.
 */
export async function defineNavigation(engine: Engine): Promise<void> {
  const pageviews = `fact_pageviews AS p JOIN fact_entries AS e ON e.guid = p.guid AND e.in_ms = p.visit_start_ms AND e.dt = p.dt ${inWindows('e')}`
  await engine.table(
    'fact_links',
    `SELECT DISTINCT w.fact_dt, e.guid, p.http_referer AS referrer, e.entry_page <> '/' AS is_inner
     FROM ${pageviews} SEMI JOIN fact_others AS o ON o.fact_dt = w.fact_dt AND o.guid = e.guid
     WHERE visit_step = 2 AND p.http_referer <> e.referal AND p.request <> e.inPage
       AND ${urlPath(engine.dialect, 'p.http_referer')} = e.entry_page AND p.http_referer LIKE 'http%'`,
  )
  await engine.table(
    'fact_rushes',
    `SELECT DISTINCT w.fact_dt, e.guid FROM ${pageviews}
     WHERE visit_step >= ${RUSH.pages} AND instant_ms - visit_start_ms <= CAST(visit_step AS BIGINT) * ${RUSH.msEach}`,
  )
}
