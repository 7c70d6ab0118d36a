// One row for each visitor of each window, with the evidence that the rules in rules.ts weigh.
import escapeRegExp from 'escape-string-regexp'
import type { Settings } from '../../config/settings.js'
import { isAddressIn, PRIVATE_RANGES } from '../../warehouse/engines/address-sql.js'
import type { Dialect } from '../../warehouse/engines/dialect.js'
import { LONG_VISIT_MS } from './days.js'

const OUTDATED_YEARS = 5
const MANY_VISITS = 20

const FLAGS = ['has_style', 'has_beacon', 'has_icon', 'ran_script', 'has_cache', 'read_robots_txt', 'sent_head']
const COUNTS = ['probes', 'guesses', 'misses']

/** A query over `fact_sourced` and the evidence. A visitor's agent, address and host are those of its first visit. */
export function visitorsQuery(dialect: Dialect, { robots }: Pick<Settings, 'robots'>): string {
  const isDeclared = ({ agents, addresses }: typeof robots.always) =>
    `${agents.length > 0 ? dialect.matches('agent', `(?i)${agents.map(escapeRegExp).join('|')}`) : 'false'}
      OR ${isAddressIn(dialect, 'remote_addr', addresses)}`
  const first = (column: string) => `min_by(${column}, in_ms) AS ${column}`
  const target = dialect.replaceAll('referal', '^https?://[^/?]*|/$', '')
  const isItself = `${target} = ${dialect.replaceAll('inPage', '/$', '')}`
  // A browser sends a scheme, at least "/" after the host, and no default port. Scanners name the server's address.
  const isMalformed = `NOT contains(referal, '://') OR is_own_referrer AND ${dialect.matches('referal', '^https?://[^/]*$')}
    OR ${dialect.matches('referal', '^http://[^/]*:80(?:/|$)|^https://[^/]*:443(?:/|$)')}
    OR NOT is_own_referrer AND ${dialect.matches('referal', '^https?://[0-9.]+/?$')} AND NOT ${isAddressIn(dialect, 'referring_site', PRIVATE_RANGES)}`

  return `
    WITH arrivals AS (
      SELECT fact_dt, guid, ${['host', 'agent', 'remote_addr', 'network', 'entry_page', 'is_bot'].map(first)},
        max(out_ms - in_ms) >= ${LONG_VISIT_MS} OR count(*) >= ${MANY_VISITS} AS is_constant,
        bool_or(channel NOT IN ('direct', 'referral')) AS from_known_site,
        min(CASE WHEN channel = 'referral' THEN source END) AS referral,
        bool_or(referal <> '-') AS has_entry_referrer,
        bool_or(referal <> '-' AND (${isMalformed})) AS has_malformed_referrer,
        bool_and(is_own_referrer AND ${isItself}) AS refers_to_itself,
        bool_or(is_own_referrer AND ${target} <> '' AND NOT ${isItself}) AS was_here,
        bool_or(${isDeclared(robots.always)}) AS is_named_robot, bool_or(${isDeclared(robots.never)}) AS is_named_person
      FROM fact_sourced GROUP BY fact_dt, guid),
    links AS (SELECT DISTINCT fact_dt, guid FROM fact_links),
    evidence AS (
      SELECT a.*, coalesce(has_style, has_asset, false) AS has_asset,
        has_entry_referrer OR style_referrer IS NOT NULL AS has_referrer,
        ${FLAGS.map((name) => `coalesce(${name}, false) AS ${name}`)}, ${COUNTS.map((name) => `coalesce(${name}, 0) AS ${name}`)},
        coalesce(has_content, true) AS has_content, l.guid IS NOT NULL AS followed_link,
        p.guid IS NOT NULL AS is_rushed,
        is_named_robot OR coalesce(has_robot_path, false) AS is_declared_robot,
        is_named_person OR coalesce(has_person_path, false) AS is_declared_person,
        ${['is_listed', 'is_impossible', 'is_data_centre', 'is_proxy'].map((name) => `${name} IS NOT NULL AS ${name}`)},
        coalesce(cdn, '-') AS cdn,
        coalesce(CAST(substr(a.fact_dt, 1, 4) AS INT) - CAST(release_year AS INT) > ${OUTDATED_YEARS}, false) AS is_outdated
      FROM arrivals AS a
      LEFT JOIN fact_browsers AS b ON b.fact_dt = a.fact_dt AND b.guid = a.guid
      LEFT JOIN fact_behaviour AS r ON r.fact_dt = a.fact_dt AND r.guid = a.guid
      LEFT JOIN fact_declared AS d ON d.fact_dt = a.fact_dt AND d.guid = a.guid
      LEFT JOIN links AS l ON l.fact_dt = a.fact_dt AND l.guid = a.guid
      LEFT JOIN fact_rushes AS p ON p.fact_dt = a.fact_dt AND p.guid = a.guid
      LEFT JOIN fact_agents ON fact_agents.value = a.agent
      LEFT JOIN fact_networks ON fact_networks.value = a.network),
    summed AS (
      SELECT *, has_asset OR has_icon OR has_beacon OR ran_script AS has_any_asset,
        followed_link OR was_here OR has_cache AS has_history,
        -- Crawlers fetch images and revalidate pages too, so those two are weak signs.
        has_style OR has_icon OR has_beacon OR ran_script OR followed_link OR was_here OR from_known_site OR referral IS NOT NULL AS has_strong_sign
      FROM evidence)
    SELECT *, has_strong_sign OR has_asset OR has_cache AS has_sign FROM summed`
}
