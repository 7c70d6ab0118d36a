import type { Settings } from '../../config/settings.js'
import type { TimeSpan } from '../../model/reopen.js'
import type { Derivation } from '../../warehouse/engines/derivation.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { etlTables } from '../../warehouse/schema/etl-tables.js'
import type { TableDefinition } from '../../warehouse/schema/tables.js'
import { writeDerived } from '../../warehouse/storage/derive.js'
import type { TableFile, Transaction } from '../../warehouse/storage/transaction.js'
import type { LineCounts } from '../parse/log-lines.js'
import { addCounts, NO_LINES, sumOf } from '../parse/log-lines.js'
import type { ParsedFiles } from '../parse/parse.js'
import { privateColumns, visitorHash } from './privacy.js'
import { withClientAddress } from './proxy.js'
import { proxyWarning } from './proxy-warning.js'
import { hasTrackerHits, unwrapTrackerHits } from './tracker.js'
import { invalidReason } from './validation.js'

/** The number and time span of one day's lines with one `reason`, which is `-` for pageviews. */
export interface ReasonCount extends TimeSpan {
  readonly dt: string
  readonly reason: string
  readonly lines: number
}

interface TransformOptions {
  readonly settings: Settings
  /** An SQL condition on `dt` and `file_no` for the rows to store. */
  readonly condition: string
}

/** The SQL for a line's visitor id. */
export const visitorOf = ({ privacy }: Settings): string =>
  `CASE WHEN guid = '-' THEN ${visitorHash(privacy)} ELSE guid END`

/** Applies proxies, the tracker, validation and privacy to `log_lines`, and stores it and `rejected_lines`. */
export async function transform(
  tx: Transaction,
  engine: Engine,
  { counts, sources }: ParsedFiles,
  { settings, condition }: TransformOptions,
): Promise<{ requestFiles: TableFile[]; reasonCounts: ReasonCount[]; proxyWarning?: string | undefined }> {
  const { dialect } = engine
  const { read, rejected } = counts.reduce(addCounts, NO_LINES)
  const tables = etlTables(settings)
  const privacy = privateColumns(dialect, settings)
  const selected = (rows: string) => `${rows} AS p WHERE ${condition}`

  function write(table: TableDefinition, byDay: LineCounts['read'], rows: string, more: Partial<Derivation> = {}) {
    const days = Object.keys(byDay)
    const derivation = {
      relation: rows,
      maxRows: sumOf(byDay),
      sources: undefined,
      from: selected,
      ...more,
      computed: { ...privacy, ...more.computed },
    }
    return writeDerived(tx, engine, table, derivation, days.length === 1 ? days : undefined)
  }

  if (sumOf(rejected) > 0) await write(tables.rejected, rejected, 'rejected_lines')
  if (sumOf(read) === 0) return { requestFiles: [], reasonCounts: [] }

  const clients = await withClientAddress(engine, settings, 'log_lines')
  const tracked = (await hasTrackerHits(engine, clients))
    ? await unwrapTrackerHits(engine, settings, clients)
    : undefined
  if (tracked) await write(tables.events, read, tracked.events, { computed: { guid: visitorOf(settings) } })

  const lines = tracked?.lines ?? clients
  const { storeInvalid } = settings.validation
  const validated = (rows: string) =>
    `(SELECT *, ${invalidReason(dialect, settings)} AS reason FROM ${selected(rows)}) AS p`
  const isAnyAnonymous = (await engine.rows(`SELECT 1 AS found FROM ${lines} WHERE guid = '-' LIMIT 1`)).length > 0
  const files = await write(tables.origin, read, lines, {
    sources: lines === 'log_lines' ? sources : undefined,
    from: (rows) => `${validated(rows)} WHERE ${storeInvalid} OR reason = '-'`,
    computed: { valid: "reason = '-'", reason: 'reason', ...(isAnyAnonymous && { guid: visitorOf(settings) }) },
    distinctShare: isAnyAnonymous ? 0.4 : 0.01,
    constants: tracked ? {} : { screen: '-', language: '-' },
  })

  // Reading the reasons back is cheaper than validating again.
  await engine.scan('new_requests', tables.origin, files)
  const reasonCounts = await engine.rows<ReasonCount>(`
    SELECT dt, reason, count(*) AS lines, min(instant_ms) AS ${dialect.name('from')}, max(instant_ms) AS ${dialect.name('to')}
    FROM ${storeInvalid ? 'new_requests' : validated(lines)} GROUP BY dt, reason`)
  return { requestFiles: files, reasonCounts, proxyWarning: await proxyWarning(engine, settings, clients) }
}
