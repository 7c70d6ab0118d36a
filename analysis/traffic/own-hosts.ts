import { rowsIn } from '../../warehouse/manifest.js'
import type { DayRange } from '../../warehouse/snapshot.js'
import { VISITS } from '../../warehouse/tables.js'
import type { Reading } from '../reading.js'
import { hostOf, pathOf, siteOf } from '../url-sql.js'

const ENOUGH_VISITS = 3000

/**
 * The site's own hosts: those that are configured, or else those that the data shows, since most logs name no host.
 * A visit's second pageview is nearly always referred by its first. So a host is the site's if it refers second
 * pageviews about as often as first ones, and does so from this site's entry pages. Search engines refer from `/`,
 * which every site has, so that path alone must show much more.
 */
export async function findOwnHosts({ config, engine, snapshot }: Reading, days: DayRange): Promise<string[]> {
  const { siteHosts } = config.analysis
  if (siteHosts.length > 0) return siteHosts.map((host) => host.replace(/^www\./, ''))
  const { dialect } = engine
  // An odd step does not fall in with visits that begin by the clock.
  const step = Math.floor(rowsIn(snapshot.files(VISITS.name, days)) / ENOUGH_VISITS) | 1
  const isSampled = (start: string) => `${start} % ${step * 1000} < 1000`
  const hosts = await engine.rows<{ site: string }>(
    `WITH firsts AS (SELECT referal, inPage FROM traffic_visit_files WHERE ${isSampled('in_ms')}),
    referrals AS (
      SELECT http_referer AS url, 0 AS firsts, count(*) AS seconds FROM traffic_pageview_files
      WHERE visit_step = 2 AND ${isSampled('visit_start_ms')} GROUP BY 1
      UNION ALL SELECT referal, count(*), 0 FROM firsts GROUP BY 1
    ),
    parts AS (SELECT *, ${hostOf(dialect, 'url')} AS host, ${pathOf(dialect, 'url')} AS path FROM referrals),
    entry_pages AS (SELECT DISTINCT ${pathOf(dialect, 'inPage')} AS page FROM firsts),
    evidence AS (
      SELECT ${siteOf('host')} AS site, sum(firsts) AS firsts, sum(seconds) AS seconds,
        sum(CASE WHEN page IS NOT NULL THEN seconds ELSE 0 END) AS from_entry,
        sum(CASE WHEN page <> '/' THEN seconds ELSE 0 END) AS from_inner
      FROM parts LEFT JOIN entry_pages ON page = path
      GROUP BY 1
    )
    SELECT site FROM evidence
    WHERE site IS NOT NULL AND from_entry * 2 >= seconds
      AND (from_inner > 0 AND seconds * 2 >= firsts OR seconds > firsts * 2 + 2)
    ORDER BY seconds DESC, site LIMIT 100`,
  )
  return hosts.map(({ site }) => site)
}
