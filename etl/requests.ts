import type { Settings } from '../config/settings.js'
import type { Span } from '../model/reopen.js'
import type { Change, TableFile } from '../warehouse/change.js'
import { type Derivation, writeDerived } from '../warehouse/derive.js'
import type { Engine } from '../warehouse/engine.js'
import type { TableDefinition } from '../warehouse/tables.js'
import { privateColumns } from './privacy.js'
import { withClientAddress } from './proxy.js'
import { tablesFor } from './tables.js'
import { hasTrackerHits, unwrapTrackerHits } from './tracker.js'
import { invalidReason } from './validation.js'

/** The lines of one day that have one `reason`, or `-` for pageviews. */
export interface Tally extends Span {
  readonly dt: string
  readonly reason: string
  readonly lines: number
}

export interface StoreOptions {
  readonly settings: Settings
  /** The files behind `log_lines`, if it has such. */
  readonly sources: Derivation['sources']
  /** Which rows are wanted, as a condition on `dt` and `file_no`. */
  readonly wanted: string
  /** The days that `log_lines` and `rejected_lines` have. */
  readonly readDays: readonly string[]
  readonly rejectedDays: readonly string[]
}

/** The inner hash is worked out once for each agent, and leaves the outer one a single block. */
export const VISITOR = "CASE WHEN guid = '-' THEN md5(remote_addr || ' ' || md5(http_user_agent)) ELSE guid END"

/** Judges the rows of `log_lines`, and stores them and those of `rejected_lines`. Returns the new origin files. */
export async function storeRequests(
  change: Change,
  engine: Engine,
  { settings, sources, wanted, readDays, rejectedDays }: StoreOptions,
): Promise<{ files: TableFile[]; tallies: Tally[] }> {
  const { dialect } = engine
  const tables = tablesFor(settings)
  const privacy = privateColumns(dialect, settings)
  const wantedOf = (rows: string) => `${rows} AS p WHERE ${wanted}`

  function write(table: TableDefinition, days: readonly string[], rows: string, more: Partial<Derivation> = {}) {
    const derivation = { rows, sources: undefined, from: wantedOf, ...more, computed: { ...privacy, ...more.computed } }
    return writeDerived(change, engine, table, derivation, days.length === 1 ? days : undefined)
  }

  if (rejectedDays.length > 0) await write(tables.rejected, rejectedDays, 'rejected_lines')
  if (readDays.length === 0) return { files: [], tallies: [] }

  const clients = await withClientAddress(engine, settings, 'log_lines')
  const tracked = (await hasTrackerHits(engine, clients))
    ? await unwrapTrackerHits(engine, settings, clients)
    : undefined
  if (tracked) await write(tables.events, readDays, tracked.events, { computed: { guid: VISITOR } })

  const lines = tracked?.lines ?? clients
  const { storeInvalid } = settings.validation
  const judged = (rows: string) =>
    `(SELECT *, ${invalidReason(dialect, settings)} AS reason FROM ${wantedOf(rows)}) AS p`
  const isAnyAnonymous = (await engine.rows(`SELECT 1 AS found FROM ${lines} WHERE guid = '-' LIMIT 1`)).length > 0
  const files = await write(tables.origin, readDays, lines, {
    sources: lines === 'log_lines' ? sources : undefined,
    from: (rows) => `${judged(rows)} WHERE ${storeInvalid} OR reason = '-'`,
    computed: { valid: "reason = '-'", reason: 'reason', ...(isAnyAnonymous && { guid: VISITOR }) },
    constants: tracked ? {} : { screen: '-', language: '-' },
  })

  // Reading the reasons back is cheaper than judging again.
  await engine.scan('new_requests', tables.origin, files)
  const tallies = await engine.rows<Tally>(`
    SELECT dt, reason, count(*) AS lines, min(instant_ms) AS ${dialect.name('from')}, max(instant_ms) AS ${dialect.name('to')}
    FROM ${storeInvalid ? 'new_requests' : judged(lines)} GROUP BY dt, reason`)
  return { files, tallies }
}
