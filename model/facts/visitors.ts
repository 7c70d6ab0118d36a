// One row for each visitor of each window, with the evidence that the rules in rules.ts weigh.
import { isAddressIn, PRIVATE_RANGES } from '../../warehouse/engines/address-sql.js'
import type { Dialect } from '../../warehouse/engines/dialect.js'
import { LONG_VISIT_MS } from './days.js'

const MANY_VISITS = 20

const FLAGS = [
  'has_style',
  'has_beacon',
  'ran_script',
  'has_cache',
  'read_robots_txt',
  'sent_head',
  'sent_post',
  'has_one_page',
  'has_few_paths',
  'has_page_referrer',
]
const COUNTS = ['probes', 'guesses', 'misses', 'pages']
/** The columns that a visitor takes from its first visit. */
const FIRST_VISIT =
  'host agent_id has_agent is_impossible is_outdated remote_addr network_id cdn is_proxy is_data_centre entry_page'

/** How an entry's referrer bears on the visitor. Only those who are not browsers are asked. */
function referrerKind(dialect: Dialect): string {
  const matches = (pattern: string) => dialect.matches('referal', pattern)
  const target = dialect.replaceAll('referal', '^https?://[^/?]*|/$', '')
  // A browser sends a scheme, at least "/" after the host, and no default port. Scanners name the server's address.
  return `CASE
    WHEN referal = '-' OR b.guid IS NOT NULL THEN 'none'
    WHEN NOT contains(referal, '://') OR ${matches('^http://[^/]*:80(?:/|$)|^https://[^/]*:443(?:/|$)')} THEN 'malformed'
    WHEN NOT is_own_referrer THEN CASE
      WHEN ${matches('^https?://[0-9.]+/?$')} AND NOT ${isAddressIn(dialect, 'referring_site', PRIVATE_RANGES)} THEN 'malformed'
      ELSE 'outside' END
    WHEN ${matches('^https?://[^/]*$')} THEN 'malformed'
    -- Through a CDN, a reader's click on "home" can come from an address that has shown nothing else.
    WHEN ${target} = '' AND cdn <> '-' THEN 'home'
    WHEN ${target} = ${dialect.replaceAll('inPage', '/$', '')} THEN 'itself'
    WHEN ${target} = '' THEN 'home'
    ELSE 'inner page' END`
}

/** A query over the undeclared visits of `fact_sourced`, and the evidence. */
export const visitorsQuery = (dialect: Dialect): string => `
  WITH visits AS (
    SELECT v.*, ${referrerKind(dialect)} AS referrer_kind
    FROM fact_sourced AS v LEFT JOIN fact_browsers AS b ON b.fact_dt = v.fact_dt AND b.guid = v.guid
    WHERE declared IS NULL),
  arrivals AS (
    SELECT fact_dt, guid, min(in_ms) AS first_ms,
      max(out_ms - in_ms) >= ${LONG_VISIT_MS} AS is_long, count(*) >= ${MANY_VISITS} AS has_many_visits,
      max(pageVisits) > 1 AS has_second_page,
      bool_or(channel NOT IN ('direct', 'referral')) AS from_known_site,
      min(CASE WHEN channel = 'referral' THEN source END) AS referral,
      bool_or(referal <> '-') AS has_entry_referrer,
      bool_or(referrer_kind = 'malformed') OR bool_and(referrer_kind = 'itself') AS has_forged_referrer,
      bool_or(referrer_kind = 'inner page') AS was_here
    FROM visits GROUP BY fact_dt, guid),
  evidence AS (
    SELECT a.*, ${FIRST_VISIT.split(' ').map((name) => `v.${name}`)},
      ${FLAGS.map((name) => `coalesce(${name}, false) AS ${name}`)}, ${COUNTS.map((name) => `coalesce(${name}, 0) AS ${name}`)},
      coalesce(b.has_icon, r.has_icon, false) AS has_icon, coalesce(has_style, has_asset, false) AS has_asset, coalesce(has_content, true) AS has_content,
      has_entry_referrer OR style_referrer IS NOT NULL AS has_referrer,
      l.guid IS NOT NULL AS followed_link, p.guid IS NOT NULL AS is_rushed
    FROM arrivals AS a
    JOIN fact_sourced AS v ON v.in_ms = a.first_ms AND v.fact_dt = a.fact_dt AND v.guid = a.guid
    LEFT JOIN fact_browsers AS b ON b.fact_dt = a.fact_dt AND b.guid = a.guid
    LEFT JOIN fact_behaviour AS r ON r.fact_dt = a.fact_dt AND r.guid = a.guid
    LEFT JOIN fact_followers AS l ON l.fact_dt = a.fact_dt AND l.guid = a.guid
    LEFT JOIN fact_rushes AS p ON p.fact_dt = a.fact_dt AND p.guid = a.guid),
  summed AS (
    SELECT *, has_asset OR has_icon OR has_beacon OR ran_script AS has_any_asset,
      followed_link OR was_here OR has_cache AS has_history,
      -- Crawlers fetch images and revalidate pages too, so those two are weak signs.
      has_style OR has_icon OR has_beacon OR ran_script OR followed_link OR was_here OR from_known_site
        OR referral IS NOT NULL AS has_strong_sign
    FROM evidence)
  SELECT *, has_strong_sign OR has_asset OR has_cache AS has_sign FROM summed`
