import type { Settings } from '../config/settings.js'
import type { Span } from '../model/reopen.js'
import type { Change, TableFile } from '../warehouse/change.js'
import type { Engine } from '../warehouse/engine.js'
import { namesOf, type TableDefinition } from '../warehouse/tables.js'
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
  { settings, wanted, readDays, rejectedDays }: StoreOptions,
): Promise<{ files: TableFile[]; tallies: Tally[] }> {
  const { dialect } = engine
  const tables = tablesFor(settings)
  const privacy = new Map(Object.entries(privateColumns(dialect, settings)))

  function write(table: TableDefinition, from: string, computed: Record<string, string>, days: readonly string[]) {
    const sqlOf = new Map([...privacy, ...Object.entries(computed)])
    const columns = [...namesOf(table.columns), 'dt'].map((name) => {
      return `${sqlOf.get(name) ?? dialect.name(name)} AS ${dialect.name(name)}`
    })
    return change.write(
      engine,
      table,
      `SELECT ${columns.join(', ')} FROM ${from}`,
      days.length === 1 ? days : undefined,
    )
  }

  if (rejectedDays.length > 0) await write(tables.rejected, `rejected_lines WHERE ${wanted}`, {}, rejectedDays)
  if (readDays.length === 0) return { files: [], tallies: [] }

  const clients = await withClientAddress(engine, settings, 'log_lines')
  let lines = `(SELECT *, '-' AS screen, '-' AS language FROM ${clients}) AS untracked`
  if (await hasTrackerHits(engine, clients)) {
    const tracked = await unwrapTrackerHits(engine, settings, clients)
    await write(tables.events, `${tracked.events} WHERE ${wanted}`, { guid: VISITOR }, readDays)
    lines = tracked.lines
  }

  await engine.view('judged', `SELECT *, ${invalidReason(dialect, settings)} AS reason FROM ${lines} WHERE ${wanted}`)
  const { storeInvalid } = settings.validation
  const stored = storeInvalid ? 'judged' : "judged WHERE reason = '-'"
  const files = await write(tables.origin, stored, { valid: "reason = '-'", guid: VISITOR }, readDays)

  // Reading the reasons back is cheaper than judging again.
  if (storeInvalid) await engine.scan('judged', tables.origin, files)
  const tallies = await engine.rows<Tally>(`
    SELECT dt, reason, count(*) AS lines, min(instant_ms) AS ${dialect.name('from')}, max(instant_ms) AS ${dialect.name('to')}
    FROM judged GROUP BY dt, reason`)
  return { files, tallies }
}
