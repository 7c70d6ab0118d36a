import type { Settings } from '../../config/settings.js'
import { keptColumns } from '../../format/kept-columns.js'
import { CDNS } from '../../model/labels/cdn.js'
import { addressHex, isInRanges, PRIVATE_RANGES } from '../../warehouse/engines/address-sql.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { namesOf } from '../../warehouse/schema/tables.js'
import { LOG_LINE_COLUMNS } from '../parse/log-lines.js'

/** At most this many trusted proxies are skipped. A longer X-Forwarded-For list is assumed to be forged. */
const MAX_HOPS = 8

const NAMED_RANGES = new Map([
  ['private', PRIVATE_RANGES],
  ...CDNS.map(({ name, ranges }) => [name.toLowerCase(), ranges] as const),
])

/**
 * Names a view like `from`, which has the columns of `log_lines`, in which `remote_addr` is the client. As in nginx's
 * `real_ip_recursive`, X-Forwarded-For is read from the right for as long as the address that passed it on is trusted.
 */
export async function withClientAddress(engine: Engine, settings: Settings, from: string): Promise<string> {
  const ranges = settings.parsing.trustedProxies.flatMap((range) => NAMED_RANGES.get(range) ?? range)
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
          WHEN NOT ${isInRanges(dialect, 'hex', ranges)} THEN hop END) OVER (PARTITION BY remote_addr, forwarded_for) AS last_hop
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
