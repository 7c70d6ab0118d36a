import type { Settings } from '../../config/settings.js'
import type { Dialect } from '../../warehouse/engines/dialect.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { BEHAVIOUR, COMPARISONS, firstOf } from './rules.js'

/** The fewest visitors with one agent that can be a fleet. */
const FLEET_SIZE = 8
/** The fewest that can be a farm: a fleet in one network, whose browsers may load everything. */
const FARM_SIZE = 6

const countOf = (condition: string) => `count(CASE WHEN ${condition} THEN 1 END)`

const hardlyAny = (condition: string) => `${countOf(condition)} * 10 <= count(*)`

/** Whether a percentage of a sample did something. One more visitor is assumed not to, so that a few prove nothing. */
const atLeast = (percent: number, sample: string, condition: string) =>
  `${countOf(`${sample} AND ${condition}`)} * 100 >= ${percent} * (${countOf(sample)} + 1)`

const loadAssets = (sample: string) =>
  `(${atLeast(50, sample, 'has_asset')} AND ${atLeast(70, sample, 'has_any_asset')})`

const onSite = (alias: string) => `${alias}.fact_dt = v.fact_dt AND ${alias}.host = v.host`

/** Where most readers come directly and read one page, a lack of signs means nothing. So it is set against the site's rate. */
const AGENTS = `
  agent_counts AS (
    SELECT fact_dt, host, agent_id, count(*) AS visitors, ${countOf('has_strong_sign')} AS signs,
      ${countOf('is_plausible')} AS plausible, ${countOf('is_plausible AND has_strong_sign')} AS plausible_signs,
      count(*) >= ${FLEET_SIZE} AS is_common, count(DISTINCT entry_page) >= 12 AND ${hardlyAny('has_strong_sign')} AS is_crawling,
      count(*) >= ${FLEET_SIZE} AND count(DISTINCT entry_page) >= 5 AND ${countOf('has_strong_sign')} * 4 <= count(*) AS is_suspect,
      count(*) >= ${FLEET_SIZE} AND ${countOf('from_known_site')} >= 5 AND ${hardlyAny('has_style OR has_beacon')} AS lacks_styles,
      ${hardlyAny('has_any_asset')} AS lacks_assets
    FROM fact_judged GROUP BY 1, 2, 3),
  site_rates AS (
    SELECT fact_dt, host, sum(visitors) AS site_visitors,
      coalesce(sum(CASE WHEN NOT is_suspect THEN plausible_signs END), 0) AS site_signs,
      coalesce(sum(CASE WHEN NOT is_suspect THEN plausible END), 0) + 1 AS site_sample
    FROM agent_counts GROUP BY 1, 2),
  agents AS (
    SELECT v.*, visitors < 20 OR visitors * 2 <= site_visitors AS is_minor, site_signs * 4 >= site_sample AS site_shows_signs,
      -- At the site's rate five or more would show a sign, and a quarter as many do; or half as many, over many pages.
      is_suspect AND visitors * site_signs >= greatest(5, signs * CASE WHEN is_crawling THEN 2 ELSE 4 END) * site_sample AS lacks_signs
    FROM agent_counts AS v JOIN site_rates AS r ON ${onSite('r')})`

/** Computes `fact_sites`, which has the finding about each site's assets, and `fact_robots`, from `fact_visitors`. */
export async function findRobots(engine: Engine, robots: Settings['robots']): Promise<void> {
  await engine.table(
    'fact_judged',
    `WITH formats AS (
      SELECT fact_dt, host, bool_or(has_referrer) AS logs_referrers, bool_or(has_agent) AS logs_agents
      FROM fact_visitors GROUP BY 1, 2),
    farms AS (
      SELECT fact_dt, agent_id, network_id, count(DISTINCT remote_addr) >= ${FARM_SIZE} AS is_in_farm
      FROM fact_visitors WHERE (is_outdated OR is_data_centre) AND NOT is_proxy GROUP BY 1, 2, 3),
    judged AS (
      SELECT v.*, logs_agents, ${robots.byBehaviour ? firstOf(BEHAVIOUR) : "'-'"} AS verdict
      FROM fact_visitors AS v JOIN formats AS f ON ${onSite('f')}
      LEFT JOIN farms AS m ON m.fact_dt = v.fact_dt AND m.agent_id = v.agent_id AND m.network_id = v.network_id)
    -- The comparisons are with visitors who may be people, and best of all with those who came from a well-known site.
    SELECT *, coalesce(verdict, '-') = '-' AS is_plausible, coalesce(verdict, '-') = '-' AND from_known_site AS is_linked
    FROM judged`,
  )
  // Requests through a CDN are sampled apart from the rest, because it answers for the assets that it has cached.
  await engine.table(
    'fact_sites',
    `SELECT fact_dt, host, cdn, ${atLeast(50, 'is_linked', 'has_style')} AS has_styles,
      coalesce(${statedAssets(engine.dialect, robots.assetsLogged)}, ${loadAssets('is_linked')} OR ${loadAssets('is_plausible')}) AS has_assets
    FROM fact_judged GROUP BY 1, 2, 3`,
  )
  await engine.table(
    'fact_robots',
    `WITH undecided AS (SELECT * FROM fact_judged WHERE verdict IS NULL),
    -- A page can have no assets although its site has. Three linked visitors without any are enough to say so.
    pages AS (
      SELECT fact_dt, host, entry_page, ${countOf('has_asset')} * 2 + 2 < count(*) AS lacks_assets
      FROM fact_judged WHERE is_linked GROUP BY 1, 2, 3),
    addresses AS (
      SELECT fact_dt, remote_addr, count(DISTINCT agent_id) >= 4 AND NOT bool_or(has_sign) AS has_many_agents
      FROM fact_judged SEMI JOIN undecided USING (remote_addr) GROUP BY 1, 2),
    referrers AS (SELECT fact_dt, referral, NOT bool_or(has_any_asset) AS lacks_assets FROM fact_judged GROUP BY 1, 2),
    ${AGENTS},
    compared AS (
      SELECT v.fact_dt, v.guid, ${firstOf(COMPARISONS)} AS verdict
      FROM undecided AS v
      JOIN fact_sites AS site ON ${onSite('site')} AND site.cdn = v.cdn
      JOIN agents AS agent ON ${onSite('agent')} AND agent.agent_id = v.agent_id
      JOIN addresses AS address ON address.fact_dt = v.fact_dt AND address.remote_addr = v.remote_addr
      LEFT JOIN pages AS page ON ${onSite('page')} AND page.entry_page = v.entry_page
      LEFT JOIN referrers AS referrer ON referrer.fact_dt = v.fact_dt AND referrer.referral = v.referral)
    SELECT * FROM compared WHERE verdict <> '-'
    UNION ALL SELECT fact_dt, guid, verdict FROM fact_judged WHERE verdict <> '-'`,
  )
}

/** What the settings say of a host's assets, or NULL. */
function statedAssets(dialect: Dialect, stated: Settings['robots']['assetsLogged']): string {
  if (typeof stated === 'boolean') return String(stated)
  const cases = Object.entries(stated === 'auto' ? {} : stated).map(
    ([host, isLogged]) => `WHEN lower(host) IN (${[host, `www.${host}`].map(dialect.text)}) THEN ${isLogged}`,
  )
  return cases.length > 0 ? `CASE ${cases.join(' ')} END` : 'CAST(NULL AS BOOLEAN)'
}
