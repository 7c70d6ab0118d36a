// What can be said of a visit from its first pageview.
import { addressMatcher, isPrivate } from '../../warehouse/engines/address-sql.js'
import type { Dialect } from '../../warehouse/engines/dialect.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { defineLabels } from '../../warehouse/engines/labels.js'
import { queryParameter, urlHost, urlPath, withoutWww } from '../../warehouse/engines/url-sql.js'
import { describeBrowser, isImpossibleAgent, releaseYear } from '../labels/agents.js'
import { CDNS } from '../labels/cdn.js'
import { describeCrawler, knownCrawler } from '../labels/crawlers.js'
import { describeNetworks } from '../labels/networks.js'
import { sourceOfCampaign, sourceOfHost } from '../labels/sources.js'

export const UTM_FIELDS = ['utm_source', 'utm_medium', 'utm_campaign', 'utm_term', 'utm_content']

const OUTDATED_YEARS = 5
const PRIVATE_NETWORK = '10.0.0.0'

/**
 * Defines `fact_entries` over `fact_visits`, and the lookup views `fact_agents`, `fact_networks`, `fact_hosts` and
 * `fact_campaigns`.
 */
export async function defineEntries(engine: Engine): Promise<void> {
  const { dialect } = engine
  const utm = UTM_FIELDS.map(
    (name) =>
      `CASE WHEN contains(inPage, 'utm_') THEN nullif(${dialect.trim(queryParameter(dialect, 'inPage', name))}, '') END AS ${name}`,
  )
  await engine.view(
    'fact_entries',
    `SELECT session, guid, dt, host, remote_addr, http_user_agent AS agent, is_bot, referal, inPage, in_ms, out_ms, inTime, outTime, outPage, pageVisits,
       ${urlPath(dialect, 'inPage')} AS entry_page, ${withoutWww('referring_host')} AS referring_site,
       ${networkOf(dialect, 'remote_addr')} AS network, ${utm}
     FROM (SELECT *, ${urlHost(dialect, 'referal')} AS referring_host FROM fact_visits) AS visits`,
  )
  const valuesOf = (column: string) => `SELECT ${column} AS value FROM fact_entries`
  const sourceColumns = ['source', 'channel'] as const
  await defineLabels(
    engine,
    { name: 'fact_hosts', values: valuesOf('referring_site'), columns: sourceColumns },
    sourceOfHost,
  )
  await defineLabels(
    engine,
    { name: 'fact_campaigns', values: valuesOf('utm_source'), columns: sourceColumns },
    sourceOfCampaign,
  )
  await defineLabels(engine, { name: 'fact_agents', values: valuesOf('agent'), columns: AGENT_LABELS }, labelAgent)
  await defineLabels(
    engine,
    { name: 'fact_networks', values: valuesOf('network'), columns: NETWORK_LABELS },
    labelNetwork,
  )
}

/** An IPv4 address's /24, so that far fewer are looked up. The common private ranges need no lookup, and are all one. */
const networkOf = (dialect: Dialect, address: string) => `CASE
  WHEN ${address} LIKE '10.%' OR ${address} LIKE '192.168.%' THEN '${PRIVATE_NETWORK}'
  ELSE ${dialect.replaceAll(address, '\\.[0-9]{1,3}$', '.0')} END`

const AGENT_LABELS = [
  'browser',
  'os',
  'device',
  'crawler',
  'crawler_kind',
  'is_listed',
  'is_impossible',
  'release_year',
] as const

function labelAgent(agent: string) {
  const { name, kind } = describeCrawler(agent)
  return {
    ...describeBrowser(agent),
    crawler: name,
    crawler_kind: kind,
    is_listed: knownCrawler(agent) !== undefined,
    is_impossible: isImpossibleAgent(agent),
    release_year: releaseYear(agent),
  }
}

const NETWORK_LABELS = ['country', 'cdn', 'is_data_centre', 'is_proxy'] as const
const CDN_MATCHERS = CDNS.map(({ name, ranges }) => ({ name, has: addressMatcher(ranges) }))

/** A CDN's address says nothing of where the visitor is. */
async function labelNetwork(address: string) {
  const cdn = CDN_MATCHERS.find(({ has }) => has(address))?.name
  const [found] = cdn ? [] : await describeNetworks([address])
  return {
    country: found?.country,
    cdn,
    is_data_centre: found?.isDataCentre,
    is_proxy: cdn !== undefined || isPrivate(address),
  }
}

/** Adds to a query of visits the labels that their verdicts need, and a number for each agent and network. */
export const withClientLabels = (visits: string): string => `
  SELECT v.*, a.id AS agent_id, n.id AS network_id, agent <> '-' AS has_agent, coalesce(cdn, '-') AS cdn,
    ${['is_listed', 'is_impossible', 'is_data_centre', 'is_proxy'].map((name) => `${name} IS NOT NULL AS ${name}`)},
    coalesce(CAST(substr(fact_dt, 1, 4) AS INT) - CAST(release_year AS INT) > ${OUTDATED_YEARS}, false) AS is_outdated
  FROM (${visits}) AS v JOIN fact_agents AS a ON a.value = v.agent JOIN fact_networks AS n ON n.value = v.network`
