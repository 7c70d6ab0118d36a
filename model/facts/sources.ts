// Where each visit came from.
import type { Dialect } from '../../warehouse/engines/dialect.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { isUnder, urlHost, urlPath, withoutWww } from '../../warehouse/engines/url-sql.js'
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

/**
 * Computes `fact_own_hosts`: for each window, the referring hosts that are the site's own. Without `siteHosts` they are
 * inferred, because most log formats have no host.
 */
export async function defineOwnHosts(engine: Engine, siteHosts: readonly string[]): Promise<void> {
  const { dialect } = engine
  const stated = siteHosts.map((host) => `(${dialect.text(host.replace(/^www\./, ''))})`)
  // A search engine refers from "/", which every site has, so a well-known site is never inferred to be this one.
  const [own, isEligible] =
    stated.length > 0
      ? [`SELECT fact_dt, site FROM fact_windows CROSS JOIN (VALUES ${stated}) AS stated (site)`, 'true']
      : [inferredHosts(dialect), "h.channel = 'referral'"]
  await engine.table(
    'fact_own_hosts',
    `SELECT DISTINCT own.fact_dt, h.value AS site
     FROM (${own}) AS own JOIN fact_hosts AS h ON ${isUnder('h.value', 'own.site')} WHERE ${isEligible}`,
  )
}

function inferredHosts(dialect: Dialect): string {
  const originOf = (url: string) => `split_part(${url}, '/', 1) || '//' || split_part(${url}, '/', 3)`
  const site = withoutWww(urlHost(dialect, 'origin'))
  return `
    WITH entries AS (SELECT w.fact_dt, e.referal, e.referring_site, e.entry_page FROM fact_entries AS e ${inWindows('e')}),
    referrals AS (
      SELECT fact_dt, referring_site AS site, ${urlPath(dialect, 'referal')} AS path, count(*) AS visits
      FROM entries WHERE referring_site IS NOT NULL GROUP BY fact_dt, referring_site, referal),
    pages AS (SELECT DISTINCT fact_dt, entry_page FROM entries WHERE entry_page <> '/'),
    referrers AS (
      SELECT r.fact_dt, site, sum(visits) AS visits, count(DISTINCT entry_page) AS pages,
        sum(CASE WHEN entry_page IS NOT NULL THEN visits END) AS visits_from_pages
      FROM referrals AS r LEFT JOIN pages AS p ON p.fact_dt = r.fact_dt AND p.entry_page = r.path GROUP BY r.fact_dt, site),
    styles AS (
      SELECT fact_dt, ${originOf('style_referrer')} AS origin, count(*) / sum(count(*)) OVER (PARTITION BY fact_dt) AS share
      FROM fact_browsers WHERE style_referrer IS NOT NULL GROUP BY 1, 2),
    links AS (
      SELECT fact_dt, site, count(DISTINCT guid) AS links, bool_or(first_page <> '/') AS is_inner
      FROM fact_links WHERE path = first_page GROUP BY 1, 2),
    found AS (
      -- Its pages asked for this site's stylesheets.
      SELECT fact_dt, ${site} AS site FROM styles WHERE share >= 0.1
      -- Visitors followed its links from their first page here. Any site has a "/", so that page needs more evidence.
      UNION SELECT l.fact_dt, l.site FROM links AS l LEFT JOIN referrers AS r ON r.fact_dt = l.fact_dt AND r.site = l.site
        WHERE is_inner OR links >= coalesce(visits, 0)
      -- Several of its referring paths are pages here.
      UNION SELECT fact_dt, site FROM referrers WHERE pages >= 3 AND visits_from_pages * 10 >= visits)
    SELECT fact_dt, site FROM found WHERE contains(site, '.') OR site = 'localhost'`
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
        coalesce(o.site IS NOT NULL OR referring_site = ${withoutWww('lower(e.host)')}, false) AS is_own_referrer,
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
