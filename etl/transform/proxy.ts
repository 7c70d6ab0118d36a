import { sumBy } from '../../common/collections.js'
import type { Settings } from '../../config/settings.js'
import { keptColumns } from '../../format/kept-columns.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { namesOf } from '../../warehouse/schema/tables.js'
import { LOG_LINE_COLUMNS } from '../parse/log-lines.js'
import { addressHex, isInRanges, isPrivate, PRIVATE_RANGES } from './addresses.js'

/** At most this many trusted proxies are skipped. A longer X-Forwarded-For list is assumed to be forged. */
const MAX_HOPS = 8

/**
 * Names a view like `from`, which has the columns of `log_lines`, in which `remote_addr` is the client. As in nginx's
 * `real_ip_recursive`, X-Forwarded-For is read from the right for as long as the address that passed it on is trusted.
 */
export async function withClientAddress(engine: Engine, settings: Settings, from: string): Promise<string> {
  const ranges = settings.parsing.trustedProxies.flatMap((range) => (range === 'private' ? PRIVATE_RANGES : range))
  if (ranges.length === 0) return from
  const { dialect } = engine

  const hops = Array.from({ length: MAX_HOPS + 1 }, (_, hop) => `(${hop})`)
  const entry = dialect.trim(`split_part(forwarded_for || ',' || remote_addr, ',', -1 - hop)`)
  const withoutPort = dialect.replaceAll('entry', '^\\[|\\](?::[0-9]+)?$', '')
  await engine.table(
    'proxy_clients',
    `
    WITH chains AS (SELECT DISTINCT remote_addr, forwarded_for FROM ${from} WHERE forwarded_for <> '-'),
    entries AS (SELECT remote_addr, forwarded_for, hop, ${entry} AS entry FROM chains CROSS JOIN (VALUES ${hops}) AS hops(hop)),
    addresses AS (
      SELECT remote_addr, forwarded_for, hop,
        CASE WHEN ${dialect.matches('entry', '^[0-9.]+:[0-9]+$')} THEN split_part(entry, ':', 1) ELSE ${withoutPort} END AS address
      FROM entries WHERE entry <> ''),
    digits AS (SELECT *, ${addressHex(dialect, 'address')} AS hex FROM addresses),
    -- Reading ends at the first address that is not trusted, or before the first entry that is no address.
    bounded AS (
      SELECT *, min(CASE
          WHEN address = 'unix:' AND hop = 0 THEN NULL
          WHEN hex = '' THEN hop - 1
          WHEN NOT ${isInRanges('hex', ranges)} THEN hop END) OVER (PARTITION BY remote_addr, forwarded_for) AS last_hop
      FROM digits)
    SELECT remote_addr AS proxy, forwarded_for AS chain, max_by(address, hop) AS client
    FROM bounded WHERE hop > 0 AND hop <= coalesce(last_hop, hop) GROUP BY remote_addr, forwarded_for`,
  )

  const columns = namesOf([...LOG_LINE_COLUMNS, ...keptColumns(settings)]).map((name) =>
    name === 'remote_addr'
      ? 'coalesce(clients.client, lines.remote_addr) AS remote_addr'
      : `lines.${dialect.name(name)}`,
  )
  await engine.view(
    'client_lines',
    `
    SELECT ${columns.join(', ')} FROM ${from} AS lines
    LEFT JOIN proxy_clients AS clients ON clients.proxy = lines.remote_addr AND clients.chain = lines.forwarded_for`,
  )
  return 'client_lines'
}

const SAMPLE_ROWS = 20_000
const MIN_ROWS = 20
const FEW_ADDRESSES = 5
const NEARLY_ALL = 0.9

/** A warning if nearly all of a view's first rows have a few private addresses in `remote_addr`, as behind a proxy. */
export async function proxyWarning(engine: Engine, settings: Settings, from: string): Promise<string | undefined> {
  if (settings.parsing.trustedProxies.length > 0) return undefined
  const top = await engine.rows<{ address: string; lines: number; total: number }>(`
    SELECT remote_addr AS address, count(*) AS lines, sum(count(*)) OVER () AS total
    FROM (SELECT remote_addr FROM ${from} LIMIT ${SAMPLE_ROWS}) AS sample
    GROUP BY remote_addr ORDER BY lines DESC, address LIMIT ${FEW_ADDRESSES}`)
  const proxies = top.filter(({ address }) => address === 'unix:' || isPrivate(address))
  const total = top[0]?.total ?? 0
  const share = sumBy(proxies, ({ lines }) => lines) / total
  if (total < MIN_ROWS || share < NEARLY_ALL) return undefined
  return (
    `${Math.floor(share * 100)}% of requests come from private addresses (${proxies.map(({ address }) => address).join(', ')}), ` +
    'so the server is probably behind a proxy and its visitors cannot be told apart. ' +
    'Log $http_x_forwarded_for and set parsing.trustedProxies in millrace.yaml; see docs/formats.md.'
  )
}
