// The rules that tell robots from people, where declarations.ts has not. docs/people.md gives the reasoning and the measured error.
import type { RobotReason } from './reasons.js'

/** A verdict, where `-` is a person, and the SQL condition for it. The first rule that applies decides. */
export type Rule = readonly [verdict: RobotReason | '-', condition: string]

export const firstOf = (rules: readonly Rule[]): string =>
  `CASE ${rules.map(([verdict, condition]) => `WHEN ${condition} THEN '${verdict}'`).join('\n')} END`

/** Pages can differ in their query alone, as `/?p=1` does, but a reader who moves between them sends referrers. */
export const IS_POLLING = '(has_one_page OR has_few_paths AND NOT has_page_referrer AND logs_referrers)'

/** A reader may come back often, but not without a break, and has the page cached or comes by a link. */
const IS_CONSTANT = '(is_long OR has_many_visits AND NOT has_cache AND NOT from_known_site)'

/** What a visitor did, from the columns of visitors.ts. `has_sign` is anything at all that readers do. */
export const BEHAVIOUR: readonly Rule[] = [
  // A referrer shows that the log's format has room for an agent too.
  ['no user agent', 'NOT has_agent AND has_referrer AND logs_agents'],
  ['-', 'has_beacon'],
  // Behind a proxy, one visitor id can be many people.
  ['too fast', 'is_rushed AND NOT is_proxy'],
  ['one of a fleet', 'is_farm AND logs_icons'],
  ['-', 'has_style'],
  ['impossible browser', 'is_impossible'],
  ['probed for weak spots', 'probes > 0 OR guesses >= 3 OR guesses > 0 AND NOT has_sign'],
  ['only tried to log in', 'NOT has_content AND NOT has_asset'],
  ['read robots.txt', 'read_robots_txt AND NOT has_asset'],
  // A form that posts to its own page can come through another of a CDN's addresses than the page did.
  ['forged referrer', 'has_forged_referrer AND NOT (has_icon OR ran_script OR is_proxy AND sent_post)'],
  ['only checked pages', 'NOT has_sign AND (sent_head OR misses >= 3)'],
  ['never stops', `${IS_CONSTANT} AND ${IS_POLLING} AND NOT has_any_asset AND NOT is_proxy`],
  ['outdated browser', 'NOT has_sign AND logs_referrers AND is_outdated'],
  ['data centre', 'NOT has_sign AND logs_referrers AND is_data_centre'],
]

/** How a visitor compares with the others who share its site, entry page, agent, address or referrer. See groups.ts. */
export const COMPARISONS: readonly Rule[] = [
  ['no user agent', 'NOT has_agent AND logs_agents AND agent.lacks_styles AND agent.is_minor'],
  ['one of a fleet', 'NOT has_strong_sign AND NOT has_asset AND has_agent AND agent.is_crawling'],
  ['many browsers, one address', 'NOT is_proxy AND address.has_many_agents AND agent.site_shows_signs'],
  // The rest are about assets, so they apply only where readers are seen to load some.
  ['-', 'NOT site.has_assets OR page.lacks_assets OR has_icon OR ran_script'],
  ['one of a fleet', 'agent.is_common AND agent.is_linked AND agent.lacks_styles AND site.has_styles'],
  ['-', 'has_asset'],
  ['one of a fleet', 'agent.is_common AND agent.lacks_assets'],
  ['data centre', 'is_data_centre AND NOT has_history'],
  ['-', 'site.is_often_cached'],
  ['loaded no assets', 'pages >= 50'],
  ['-', 'has_history OR from_known_site OR pages > 1 AND NOT logs_referrers'],
  ['referrer spam', 'referrer.lacks_assets AND has_entry_referrer'],
  ['loaded no assets', 'referrer.lacks_assets OR v.referral IS NULL'],
]
