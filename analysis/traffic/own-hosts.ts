import { urlHost, urlPath, withoutWww } from '../../warehouse/engines/url-sql.js'
import { VISITS } from '../../warehouse/schema/tables.js'
import { rowsIn } from '../../warehouse/storage/manifest.js'
import type { DayRange } from '../../warehouse/storage/snapshot.js'
import type { QueryContext } from '../query-context.js'

const SAMPLED_VISITS = 5000

/**
 * Returns the configured `siteHosts`, or else infers them from referrers, because most log formats have no host. A
 * referring host is the site's own if several of its referring paths are also entry pages here. A small warehouse may
 * have few such visits, so second pageviews are used too: their referrer is nearly always the entry page. Search
 * engines refer from `/`, which every site has, so that path alone needs much stronger evidence.
 */
export async function findOwnHosts({ config, engine, snapshot }: QueryContext, days: DayRange): Promise<string[]> {
  const { siteHosts } = config.analysis
  if (siteHosts.length > 0) return siteHosts.map((host) => host.replace(/^www\./, ''))
  const { dialect } = engine
  // Sample one second in every `stride`. It is odd, to avoid aliasing with clients that run on a schedule.
  const stride = Math.floor(rowsIn(snapshot.files(VISITS.name, days)) / SAMPLED_VISITS) | 1
  const hosts = await engine.rows<{ site: string }>(
    `WITH firsts AS (SELECT referal, inPage FROM traffic_visit_files WHERE in_ms % ${stride * 1000} < 1000),
    referrals AS (
      SELECT referal AS url, count(*) AS firsts, 0 AS seconds FROM firsts GROUP BY 1
      UNION ALL SELECT http_referer, 0, count(*) FROM traffic_pageview_files WHERE ${stride === 1} AND visit_step = 2 GROUP BY 1
    ),
    parts AS (SELECT *, ${urlHost(dialect, 'url')} AS host, ${urlPath(dialect, 'url')} AS path FROM referrals),
    entry_pages AS (SELECT DISTINCT ${urlPath(dialect, 'inPage')} AS page FROM firsts),
    evidence AS (
      SELECT ${withoutWww('host')} AS site, sum(firsts) AS firsts, sum(seconds) AS seconds,
        count(DISTINCT nullif(page, '/')) AS inner_pages,
        sum(CASE WHEN page <> '/' THEN firsts ELSE 0 END) AS firsts_from_inner,
        sum(CASE WHEN page IS NOT NULL THEN seconds ELSE 0 END) AS seconds_from_entry
      FROM parts LEFT JOIN entry_pages ON page = path
      GROUP BY 1
    )
    SELECT site FROM evidence
    WHERE site IS NOT NULL AND (
      inner_pages >= 3 AND firsts_from_inner * 10 >= firsts
      OR seconds_from_entry * 2 >= seconds AND (inner_pages > 0 AND seconds * 2 >= firsts OR seconds > firsts * 2 + 2))
    ORDER BY firsts + seconds DESC, site LIMIT 100`,
  )
  return hosts.map(({ site }) => site)
}
