// Which visitors are robots. docs/people.md gives the reasoning and the measured error.
import type { Settings } from '../../config/settings.js'
import type { Dialect } from '../../warehouse/engines/dialect.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import type { RobotReason } from './reasons.js'

/** A verdict, where `-` is a person, and the condition for it. The first rule that applies decides. */
type Rule = readonly [verdict: RobotReason | '-', condition: string]

const DECLARATIONS: readonly Rule[] = [
  ['-', 'is_declared_person'],
  ['in your robot list', 'is_declared_robot'],
  ['declared bot', 'is_bot OR is_listed'],
]

/** What a visitor did. `has_sign` is anything that readers do: load a file, arrive by a link, or follow one. */
const OWN_BEHAVIOUR: readonly Rule[] = [
  ['-', 'has_beacon'],
  // Behind a proxy, one visitor id can be many people.
  ['too fast', 'rushed_pages >= 60 AND NOT is_proxy'],
  ['-', 'has_style'],
  ['impossible browser', 'is_impossible'],
  ['probed for weak spots', 'probes > 0 OR guesses >= 3 OR guesses > 0 AND NOT has_any_asset AND NOT from_known_site'],
  ['only tried to log in', 'NOT has_content AND NOT has_asset'],
  ['read robots.txt', 'read_robots_txt AND NOT has_asset'],
  ['forged referrer', 'NOT (has_icon OR ran_script) AND (has_malformed_referrer OR refers_to_itself)'],
  ['only checked pages', 'NOT has_sign AND (sent_head OR misses >= 3)'],
  ['never stops', 'NOT has_sign AND active_hours >= 20 AND NOT is_proxy'],
  ['outdated browser', 'NOT has_sign AND site.logs_referrers AND browser_age > 5'],
  ['data centre', 'NOT has_sign AND site.logs_referrers AND is_data_centre'],
]

/** How a visitor compares with the site's others. */
const COMPARISONS: readonly Rule[] = [
  [
    'no user agent',
    "v.agent = '-' AND agent.with_assets * 10 <= agent.visitors AND site.with_agent > 0 AND (site.with_agent >= agent.visitors OR agent.visitors < 20)",
  ],
  ['-', "v.agent = '-' AND NOT site.has_assets"],
  [
    'one of a fleet',
    'NOT has_sign AND site.logs_referrers AND agent.visitors >= 8 AND agent.with_sign * 5 <= agent.visitors AND agent.entry_pages >= 5',
  ],
  [
    'one of a fleet',
    'site.has_styles AND NOT has_icon AND NOT ran_script AND agent.visitors >= 8 AND agent.with_styles * 10 <= agent.visitors AND page.has_assets',
  ],
  [
    'many browsers, one address',
    'NOT is_proxy AND site.logs_referrers AND address.agents >= 4 AND address.with_sign = 0',
  ],
  ['-', 'has_any_asset OR from_known_site OR NOT site.has_assets OR NOT page.has_assets'],
  ['referrer spam', 'referrer.with_assets = 0'],
  ['loaded no assets', 'NOT is_referred'],
]

const firstOf = (rules: readonly Rule[]) =>
  `CASE ${rules.map(([verdict, condition]) => `WHEN ${condition} THEN '${verdict}'`).join('\n')} END`

const countOf = (condition: string) => `count(CASE WHEN ${condition} THEN 1 END)`

/** Whether at least a share of the visitors in a sample did something. One more is assumed not to, so a few prove nothing. */
const mostly = (sample: string, condition: string, share: number) =>
  `${countOf(`${sample} AND ${condition}`)} >= ${share} * (${countOf(sample)} + 1)`

const loadAssets = (sample: string) =>
  `(${mostly(sample, 'has_asset', 0.5)} AND ${mostly(sample, 'has_any_asset', 0.7)})`

/** Computes `fact_verdicts` from `fact_visitors`: `robot_reason` and `assets_logged`, for each window and visitor. */
export async function defineVerdicts(engine: Engine, { robots }: Pick<Settings, 'robots'>): Promise<void> {
  const ifEnabled = (rules: readonly Rule[]): readonly Rule[] => (robots.byBehaviour ? rules : [['-', 'true']])
  const stated = statedAssets(engine.dialect, robots.assetsLogged)
  const sameSite = (alias: string) => `${alias}.fact_dt = v.fact_dt AND ${alias}.host = v.host`
  await engine.table(
    'fact_verdicts',
    `WITH formats AS (SELECT fact_dt, host, bool_or(has_referrer) AS logs_referrers FROM fact_visitors GROUP BY 1, 2),
    judged AS (
      SELECT v.*, site.logs_referrers, ${firstOf([...DECLARATIONS, ...ifEnabled(OWN_BEHAVIOUR)])} AS verdict
      FROM fact_visitors AS v JOIN formats AS site ON ${sameSite('site')}),
    sampled AS (
      SELECT *, coalesce(verdict, '-') = '-' AS is_plausible, coalesce(verdict, '-') = '-' AND from_known_site AS is_linked
      FROM judged WHERE NOT is_bot),
    -- Requests through a CDN are judged apart from the rest, because it answers for the assets that it has cached.
    sites AS (
      SELECT fact_dt, host, cdn, bool_or(logs_referrers) AS logs_referrers, ${countOf("agent <> '-'")} AS with_agent,
        coalesce(${stated}, ${loadAssets('is_linked')} OR ${loadAssets('is_plausible')}) AS has_assets,
        coalesce(${stated}, true) AND ${mostly('is_linked', 'has_style', 0.5)} AS has_styles
      FROM sampled GROUP BY 1, 2, 3),
    -- A page can have no assets although its site has.
    pages AS (
      SELECT fact_dt, host, entry_page, ${countOf('is_linked AND has_asset')} * 2 + 2 >= ${countOf('is_linked')} AS has_assets
      FROM sampled GROUP BY 1, 2, 3),
    agents AS (
      SELECT fact_dt, host, agent, count(*) AS visitors, count(DISTINCT entry_page) AS entry_pages,
        ${countOf('has_sign')} AS with_sign, ${countOf('has_any_asset')} AS with_assets, ${countOf('has_style OR has_beacon')} AS with_styles
      FROM sampled GROUP BY 1, 2, 3),
    addresses AS (
      SELECT fact_dt, remote_addr, count(DISTINCT agent) AS agents, ${countOf('has_sign')} AS with_sign
      FROM sampled GROUP BY 1, 2),
    referrers AS (SELECT fact_dt, referral, ${countOf('has_any_asset')} AS with_assets FROM sampled GROUP BY 1, 2)
    SELECT v.fact_dt, v.guid, coalesce(verdict, ${firstOf(COMPARISONS)}, '-') AS robot_reason,
      coalesce(site.has_assets, false) AS assets_logged
    FROM judged AS v
    LEFT JOIN sites AS site ON ${sameSite('site')} AND site.cdn = v.cdn
    LEFT JOIN pages AS page ON ${sameSite('page')} AND page.entry_page = v.entry_page
    LEFT JOIN agents AS agent ON ${sameSite('agent')} AND agent.agent = v.agent
    LEFT JOIN addresses AS address ON address.fact_dt = v.fact_dt AND address.remote_addr = v.remote_addr
    LEFT JOIN referrers AS referrer ON referrer.fact_dt = v.fact_dt AND referrer.referral = v.referral`,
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
