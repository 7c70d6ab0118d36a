import type { Settings } from '../../config/settings.js'
import type { Span } from '../../model/reopen.js'
import type { Derivation } from '../../warehouse/engines/derivation.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import type { TableDefinition } from '../../warehouse/schema/tables.js'
import { writeDerived } from '../../warehouse/storage/derive.js'
import type { TableFile, Transaction } from '../../warehouse/storage/transaction.js'
import type { LineCounts } from '../parse/log-lines.js'
import { sumOf } from '../plan/ledger.js'
import { tablesFor } from '../tables.js'
import { privacyKey, privateColumns } from './privacy.js'
import { withClientAddress } from './proxy.js'
import { hasTrackerHits, unwrapTrackerHits } from './tracker.js'
import { invalidReason } from './validation.js'

/** The lines of one day that have one `reason`, or `-` for pageviews. */
export interface Tally extends Span {
  readonly dt: string
  readonly reason: string
  readonly lines: number
}

interface StoreOptions {
  readonly settings: Settings
  /** The files behind `log_lines`, if it has such. */
  readonly sources: Derivation['sources']
  /** Which rows are wanted, as a condition on `dt` and `file_no`. */
  readonly wanted: string
  /** The rows of `log_lines` and of `rejected_lines`, by day. */
  readonly counts: Pick<LineCounts, 'read' | 'rejected'>
}

/**
 * A line's visitor. With a salt, a hidden address cannot be guessed back from it. The inner hash is worked out once for
 * each agent, and leaves the outer one short.
 */
export function visitorOf({ privacy }: Settings): string {
  const key = privacyKey(privacy)
  const hash = `md5(${key && `'${key}' || `}remote_addr || ' ' || md5(http_user_agent))`
  return `CASE WHEN guid = '-' THEN ${hash} ELSE guid END`
}

/** Judges the rows of `log_lines`, and stores them and those of `rejected_lines`. Returns the new origin files. */
export async function storeRequests(
  tx: Transaction,
  engine: Engine,
  { settings, sources, wanted, counts: { read, rejected } }: StoreOptions,
): Promise<{ files: TableFile[]; tallies: Tally[] }> {
  const { dialect } = engine
  const tables = tablesFor(settings)
  const privacy = privateColumns(dialect, settings)
  const wantedOf = (rows: string) => `${rows} AS p WHERE ${wanted}`

  function write(table: TableDefinition, byDay: LineCounts['read'], rows: string, more: Partial<Derivation> = {}) {
    const days = Object.keys(byDay)
    const derivation = {
      relation: rows,
      maxRows: sumOf(byDay),
      sources: undefined,
      from: wantedOf,
      ...more,
      computed: { ...privacy, ...more.computed },
    }
    return writeDerived(tx, engine, table, derivation, days.length === 1 ? days : undefined)
  }

  if (sumOf(rejected) > 0) await write(tables.rejected, rejected, 'rejected_lines')
  if (sumOf(read) === 0) return { files: [], tallies: [] }

  const clients = await withClientAddress(engine, settings, 'log_lines')
  const tracked = (await hasTrackerHits(engine, clients))
    ? await unwrapTrackerHits(engine, settings, clients)
    : undefined
  if (tracked) await write(tables.events, read, tracked.events, { computed: { guid: visitorOf(settings) } })

  const lines = tracked?.lines ?? clients
  const { storeInvalid } = settings.validation
  const judged = (rows: string) =>
    `(SELECT *, ${invalidReason(dialect, settings)} AS reason FROM ${wantedOf(rows)}) AS p`
  const isAnyAnonymous = (await engine.rows(`SELECT 1 AS found FROM ${lines} WHERE guid = '-' LIMIT 1`)).length > 0
  const files = await write(tables.origin, read, lines, {
    sources: lines === 'log_lines' ? sources : undefined,
    from: (rows) => `${judged(rows)} WHERE ${storeInvalid} OR reason = '-'`,
    computed: { valid: "reason = '-'", reason: 'reason', ...(isAnyAnonymous && { guid: visitorOf(settings) }) },
    distinctShare: isAnyAnonymous ? 0.4 : 0.01,
    constants: tracked ? {} : { screen: '-', language: '-' },
  })

  // Reading the reasons back is cheaper than judging again.
  await engine.scan('new_requests', tables.origin, files)
  const tallies = await engine.rows<Tally>(`
    SELECT dt, reason, count(*) AS lines, min(instant_ms) AS ${dialect.name('from')}, max(instant_ms) AS ${dialect.name('to')}
    FROM ${storeInvalid ? 'new_requests' : judged(lines)} GROUP BY dt, reason`)
  return { files, tallies }
}
