// Where each visit came from.
import type { Dialect } from '../../warehouse/engines/dialect.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { urlHost, urlPath, withoutWww } from '../../warehouse/engines/url-sql.js'
import { inWindows } from './days.js'

/** The query parameters that advertising networks add to a paid link. */
const CLICK_IDS = {
  Google: 'gclid|gbraid|wbraid|dclid|gad_source',
  Bing: 'msclkid',
  Yandex: 'yclid',
  TikTok: 'ttclid',
  X: 'twclid',
  LinkedIn: 'li_fat_id',
}

/** The values of `utm_medium` that name a channel. */
const MEDIUMS = {
  paid: 'cp[acmv]|ppc|paid.*|ads?|display|banner|retargeting',
  email: 'e[-_ ]?mail.*|newsletter',
  social: 'social.*|sm',
  search: 'organic|seo',
}

/** Whether a host is another, or one of its subdomains. */
export const isUnder = (host: string, parent: string): string =>
  `right('.' || ${host}, length(${parent}) + 1) = '.' || ${parent}`

/**
 * Computes `fact_own_hosts`: for each window, the referring hosts that are the site's own. Without `siteHosts` they are
 * inferred, because most log formats have no host.
 */
export async function defineOwnHosts(engine: Engine, siteHosts: readonly string[]): Promise<void> {
  const { dialect } = engine
  const stated = siteHosts.map((host) => `(${dialect.text(host.replace(/^www\./, ''))})`)
  const own =
    stated.length > 0
      ? `SELECT fact_dt, site FROM fact_windows CROSS JOIN (VALUES ${stated}) AS stated (site)`
      : inferredHosts(dialect)
  await engine.table(
    'fact_own_hosts',
    `SELECT DISTINCT own.fact_dt, h.value AS site
     FROM (${own}) AS own JOIN fact_hosts AS h ON ${isUnder('h.value', 'own.site')}`,
  )
}

function inferredHosts(dialect: Dialect): string {
  const siteOf = (rows: string) => `SELECT fact_dt, ${withoutWww('url_host')} AS site FROM (
    SELECT fact_dt, ${urlHost(dialect, 'url')} AS url_host FROM (${rows}) AS urls) AS url_hosts`
  return `
    WITH entries AS (SELECT w.fact_dt, e.referal, e.referring_site, e.entry_page FROM fact_entries AS e ${inWindows('e')}),
    referrals AS (
      SELECT fact_dt, referring_site AS site, ${urlPath(dialect, 'referal')} AS path, count(*) AS visits
      FROM entries WHERE referring_site IS NOT NULL GROUP BY fact_dt, referring_site, referal),
    pages AS (SELECT DISTINCT fact_dt, entry_page FROM entries WHERE entry_page <> '/'),
    found AS (
      -- Its pages asked for this site's stylesheets.
      ${siteOf('SELECT DISTINCT fact_dt, style_origin AS url FROM fact_browsers')}
      -- It referred a visit's second pageview from the first.
      UNION ${siteOf(`SELECT DISTINCT w.fact_dt, l.origin AS url FROM fact_links AS l ${inWindows('l')}`)}
      -- Several of its referring paths are pages here.
      UNION SELECT r.fact_dt, site FROM referrals AS r LEFT JOIN pages AS p ON p.fact_dt = r.fact_dt AND p.entry_page = r.path
        GROUP BY r.fact_dt, site
        HAVING count(DISTINCT entry_page) >= 3 AND sum(CASE WHEN entry_page IS NOT NULL THEN visits END) * 10 >= sum(visits))
    SELECT fact_dt, site FROM found
    WHERE site LIKE '%_._%' OR site = 'localhost'`
}

/** A query for each visit of each window, with its entry's columns, `is_own_referrer`, `channel` and `source`. */
export function sourcedVisits(dialect: Dialect): string {
  const hasParameter = (names: string) => `contains(inPage, '?') AND ${dialect.matches('inPage', `[?&](?:${names})=`)}`
  const advertisers = Object.entries(CLICK_IDS).map(([name, ids]) => `WHEN ${hasParameter(ids)} THEN '${name}'`)
  const mediums = Object.entries(MEDIUMS).map(
    ([channel, values]) => `WHEN ${dialect.matches('utm_medium', `(?i)^(?:${values})$`)} THEN '${channel}'`,
  )
  return `
    WITH referred AS (
      SELECT w.fact_dt, e.*, h.source AS host_source, h.channel AS host_channel,
        -- A search engine refers from "/", which every site has, so a well-known site is never inferred to be this one.
        coalesce(o.site IS NOT NULL AND h.channel = 'referral' OR referring_site = ${withoutWww('lower(e.host)')}, false) AS is_own_referrer,
        CASE WHEN ${hasParameter(Object.values(CLICK_IDS).join('|'))} THEN CASE ${advertisers.join(' ')} END END AS advertiser,
        ${hasParameter('fbclid')} AS is_from_facebook
      FROM fact_entries AS e ${inWindows('e')}
      LEFT JOIN fact_hosts AS h ON h.value = e.referring_site
      LEFT JOIN fact_own_hosts AS o ON o.fact_dt = w.fact_dt AND o.site = e.referring_site)
    SELECT r.*,
      coalesce(
        CASE WHEN advertiser IS NOT NULL THEN 'paid' WHEN utm_medium IS NULL THEN NULL ${mediums.join(' ')} END,
        CASE WHEN NOT is_own_referrer THEN nullif(host_channel, 'referral') END,
        c.channel,
        CASE WHEN NOT is_own_referrer THEN host_channel END,
        CASE WHEN is_from_facebook THEN 'social' ELSE 'direct' END) AS channel,
      coalesce(
        CASE WHEN NOT is_own_referrer THEN host_source END, c.source, advertiser,
        CASE WHEN is_from_facebook THEN 'Facebook' END) AS source
    FROM referred AS r LEFT JOIN fact_campaigns AS c ON c.value = r.utm_source`
}
