// Who followed a link of the site's own.
import type { Engine } from '../../warehouse/engines/engine.js'
import { isUnder, urlHost, urlPath, withoutWww } from '../../warehouse/engines/url-sql.js'
import { IS_EARLY, inWindows } from './days.js'

/**
 * Computes `fact_links`, the referrers of the pages that those of `fact_others` may have opened from their first, and
 * `fact_followers`, the visitors who did. Some sites have browsers send only their origin, and any site has a "/", so
 * such a referrer counts only if its host is this site's, or if nothing shows which hosts are.
 */
export async function findLinks(engine: Engine, siteHosts: readonly string[]): Promise<void> {
  const { dialect } = engine
  const siteOf = (url: string) => withoutWww(urlHost(dialect, url))
  const path = urlPath(dialect, 'http_referer')
  await engine.table(
    'fact_links',
    `SELECT DISTINCT o.fact_dt, o.guid, first_page, ${path} AS path, ${siteOf('http_referer')} AS site,
       ${withoutWww('lower(host)')} AS logged_site
     FROM (SELECT * FROM fact_requests WHERE valid AND http_referer LIKE 'http%') AS r ${inWindows('r', IS_EARLY)}
     JOIN fact_others AS o ON o.fact_dt = w.fact_dt AND o.guid = r.guid
     WHERE http_referer <> first_referrer AND ${path} IN (first_page, '/') AND ${urlPath(dialect, 'request')} <> first_page`,
  )
  const stated = siteHosts.map(
    (host) => `UNION SELECT fact_dt, ${dialect.text(host.replace(/^www\./, ''))} FROM fact_windows`,
  )
  await engine.table(
    'fact_followers',
    `WITH own AS (
       SELECT fact_dt, ${siteOf('style_referrer')} AS site
       FROM (SELECT DISTINCT fact_dt, style_referrer FROM fact_browsers WHERE style_referrer IS NOT NULL) AS styles
       UNION SELECT fact_dt, site FROM fact_links WHERE path <> '/' ${stated.join(' ')}),
     own_links AS (
       SELECT DISTINCT l.fact_dt, l.site FROM (SELECT DISTINCT fact_dt, site FROM fact_links) AS l
       LEFT JOIN own ON own.fact_dt = l.fact_dt
       WHERE own.fact_dt IS NULL OR ${isUnder('l.site', 'own.site')} OR ${isUnder('own.site', 'l.site')})
     SELECT DISTINCT l.fact_dt, guid FROM fact_links AS l LEFT JOIN own_links AS o ON o.fact_dt = l.fact_dt AND o.site = l.site
     WHERE o.site IS NOT NULL OR l.site = logged_site`,
  )
}
