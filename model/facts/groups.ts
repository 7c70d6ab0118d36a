// What the visitors of a window have in common, by site, agent, page, address and referrer. Each is a query over
// `fact_judged`, where `is_plausible` marks those who may be people, and `is_linked` those of them from a well-known site.

import { countOf } from '../../warehouse/engines/dialect.js'

const atMost = (percent: number, condition: string, sample = 'true') =>
  `${countOf(`${sample} AND ${condition}`)} * 100 <= ${percent} * ${countOf(sample)}`

/** One more visitor is assumed not to meet the condition, so that a few prove nothing. */
const atLeast = (percent: number, condition: string, sample: string) =>
  `${countOf(`${sample} AND ${condition}`)} * 100 >= ${percent} * (${countOf(sample)} + 1)`

const loadAssets = (sample: string) =>
  `(${atLeast(50, 'has_asset', sample)} AND ${atLeast(70, 'has_any_asset', sample)})`

const oftenLoadNothing = (sample: string) =>
  `(${countOf(`${sample} AND NOT has_any_asset`)} >= 2 AND NOT ${atMost(15, 'NOT has_any_asset', sample)})`

/** Direct visitors who went on to a second page. Those of them with no assets have them cached. */
const BROWSING = 'is_plausible AND NOT from_known_site AND (followed_link OR has_any_asset AND has_second_page)'

/** The fewest of those who, having loaded nothing, speak for a site of any size. */
const MIN_CACHED = 5

/** Fewer must be common among the linked visitors too, or two could turn the asset rules off for a large site. */
const BROWSE_FROM_CACHE = `(${oftenLoadNothing(BROWSING)} AND (
  ${countOf(`${BROWSING} AND NOT has_any_asset`)} >= ${MIN_CACHED} OR ${oftenLoadNothing(`(is_linked OR ${BROWSING})`)}))`

/**
 * Requests through a CDN are sampled apart from the rest, because it answers for the assets that it has cached.
 * `stated` is what the settings say of the host's assets, or NULL.
 */
export const sitesQuery = (stated: string): string => `
  SELECT fact_dt, host, cdn, ${atLeast(50, 'has_style', 'is_linked')} AS has_styles,
    coalesce(${stated}, ${loadAssets('is_linked')} OR ${loadAssets('is_plausible')}) AS has_assets,
    ${stated} IS NULL AND (${oftenLoadNothing('is_linked')} OR ${BROWSE_FROM_CACHE}) AS is_often_cached
  FROM fact_judged GROUP BY 1, 2, 3`

/** The fewest visitors with one agent that can be a fleet. */
const FLEET_SIZE = 8
/** A crawl spreads over pages, where an audience gathers on a few: it has an entry page for every four visitors, or this many. */
const MANY_PAGES = 200
/** A crawl must lack at least this many of the signs that the site's other visitors would have shown. */
const MISSING_SIGNS = 5

const IS_CAUGHT = '(read_robots_txt OR probes > 0 OR has_forged_referrer)'

export const AGENTS = `
  WITH counts AS (
    SELECT fact_dt, host, agent_id, count(*) AS visitors, ${countOf('has_strong_sign')} AS signs,
      ${countOf('is_plausible')} AS plausible, ${countOf('is_plausible AND has_strong_sign')} AS plausible_signs,
      count(*) >= ${FLEET_SIZE} AS is_common,
      ${countOf('from_known_site')} * 2 >= ${FLEET_SIZE} AS is_linked,
      ${atMost(10, '(has_style OR has_beacon)')} AS lacks_styles,
      ${atMost(10, 'has_any_asset')} AS lacks_assets,
      count(DISTINCT entry_page) >= greatest(${FLEET_SIZE}, least(count(*) / 4, ${MANY_PAGES}))
        AND ${atMost(5, 'has_strong_sign')} AS is_suspect,
      -- Some of its visitors gave themselves away, and few of the others act like readers.
      count(*) >= ${FLEET_SIZE} AND ${countOf(IS_CAUGHT)} >= 3 AND NOT ${atMost(10, IS_CAUGHT)}
        AND ${atMost(25, 'has_strong_sign', `NOT ${IS_CAUGHT}`)} AS is_exposed
    FROM fact_judged GROUP BY 1, 2, 3),
  -- Where most readers come directly and read one page, a lack of signs means nothing.
  rates AS (
    SELECT fact_dt, host, sum(visitors) AS site_visitors,
      coalesce(sum(CASE WHEN NOT is_suspect THEN plausible_signs END), 0) AS site_signs,
      coalesce(sum(CASE WHEN NOT is_suspect THEN plausible END), 0) + 1 AS site_sample
    FROM counts GROUP BY 1, 2)
  SELECT c.*, visitors < 20 OR visitors * 2 <= site_visitors AS is_minor, site_signs * 4 >= site_sample AS site_shows_signs,
    is_exposed OR is_suspect AND visitors * site_signs >= greatest(${MISSING_SIGNS}, 3 * signs) * site_sample AS is_crawling
  FROM counts AS c JOIN rates AS r ON r.fact_dt = c.fact_dt AND r.host = c.host`

/** A page can have no assets although its site has. Three linked visitors without any are enough to say so. */
export const PAGES = `
  SELECT fact_dt, host, entry_page, ${countOf('has_asset')} * 2 + 2 < count(*) AS lacks_assets
  FROM fact_judged WHERE is_linked GROUP BY 1, 2, 3`

/** Only the addresses of visitors who have no verdict yet. */
export const ADDRESSES = `
  SELECT fact_dt, remote_addr, count(DISTINCT agent_id) >= 4 AND NOT bool_or(has_sign) AS has_many_agents
  FROM fact_judged SEMI JOIN (SELECT remote_addr FROM fact_judged WHERE verdict IS NULL) AS undecided USING (remote_addr)
  GROUP BY 1, 2`

export const REFERRERS =
  'SELECT fact_dt, referral, NOT bool_or(has_any_asset) AS lacks_assets FROM fact_judged GROUP BY 1, 2'

/** The fewest addresses of one network, with one agent, that can be a farm of automated browsers. */
const FARM_SIZE = 6

/** These two are over `fact_visitors`. An office's browsers differ from a farm's in asking for the site's icon. */
export const FARMS = `
  SELECT fact_dt, agent_id, network_id, count(DISTINCT remote_addr) >= ${FARM_SIZE} AND NOT bool_or(has_icon) AS is_farm
  FROM fact_visitors WHERE (is_outdated OR is_data_centre) AND NOT is_proxy GROUP BY 1, 2, 3`

export const LOGGED = `
  SELECT fact_dt, host, bool_or(has_referrer) AS logs_referrers, bool_or(has_agent) AS logs_agents,
    ${atLeast(20, 'has_icon', 'has_style')} AS logs_icons
  FROM fact_visitors GROUP BY 1, 2`
