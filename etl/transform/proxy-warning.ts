import { sumBy } from '../../common/collections.js'
import type { Settings } from '../../config/settings.js'
import { CDN_SHARE, CDNS, cdnRemedy } from '../../model/labels/cdn.js'
import { addressMatcher, isPrivate } from '../../warehouse/engines/address-sql.js'
import type { Engine } from '../../warehouse/engines/engine.js'

interface Client {
  readonly address: string
  readonly lines: number
}

const SAMPLE_ROWS = 20_000
const MIN_ROWS = 20
const FEW_ADDRESSES = 5
const NEARLY_ALL = 0.9

/** A warning if the clients in a view's first rows are mostly a proxy's or a CDN's addresses, not the visitors'. */
export async function proxyWarning(engine: Engine, settings: Settings, from: string): Promise<string | undefined> {
  const clients = await engine.rows<Client>(`
    SELECT remote_addr AS address, count(*) AS lines
    FROM (SELECT remote_addr FROM ${from} LIMIT ${SAMPLE_ROWS}) AS sample
    GROUP BY remote_addr ORDER BY lines DESC, address`)
  if (linesOf(clients) < MIN_ROWS) return undefined
  return cdnWarning(clients) ?? (settings.parsing.trustedProxies.length > 0 ? undefined : privateWarning(clients))
}

const linesOf = (clients: readonly Client[]) => sumBy(clients, ({ lines }) => lines)
const percent = (share: number) => `${Math.floor(share * 100)}%`

function privateWarning(clients: readonly Client[]): string | undefined {
  const proxies = clients.slice(0, FEW_ADDRESSES).filter(({ address }) => address === 'unix:' || isPrivate(address))
  const share = linesOf(proxies) / linesOf(clients)
  if (share < NEARLY_ALL) return undefined
  return (
    `${percent(share)} of requests come from private addresses (${proxies.map(({ address }) => address).join(', ')}), ` +
    'so the server is probably behind a proxy and its visitors cannot be told apart. ' +
    'Log $http_x_forwarded_for and set parsing.trustedProxies in millrace.yaml; see docs/formats.md.'
  )
}

function cdnWarning(clients: readonly Client[]): string | undefined {
  for (const cdn of CDNS) {
    const isEdge = addressMatcher(cdn.ranges)
    const share = linesOf(clients.filter(({ address }) => isEdge(address))) / linesOf(clients)
    if (share < CDN_SHARE) continue
    return `${percent(share)} of requests come from ${cdn.name}'s own addresses, so one visitor can count as several and has no country. ${cdnRemedy(cdn)}`
  }
  return undefined
}
