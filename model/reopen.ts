import { addDays, DAY_MS, isoDay } from '../common/time.js'
import type { Zone } from '../common/zone.js'
import type { Engine } from '../warehouse/engines/engine.js'
import { PAGEVIEWS, VISITS } from '../warehouse/schema/tables.js'
import type { TableFile, Transaction } from '../warehouse/storage/transaction.js'

/** Instants in milliseconds, inclusive. */
export interface TimeSpan {
  readonly from: number
  readonly to: number
}

interface ReopenOptions {
  readonly zone: Zone
  readonly timeoutMs: number
  /** The times of the new pageviews, as a span for each day. */
  readonly newSpans: readonly TimeSpan[]
  /** Days whose stored rows were dropped, to be rebuilt. */
  readonly rebuiltDays: readonly string[]
  /** The number for the first stored file, after those of the new files. */
  readonly firstFile: number
}

/** The stored files behind `reopened_pages` and `reopened_visits`, in the order that they are numbered. */
interface Reopened {
  readonly pageFiles: readonly TableFile[]
  readonly visitFiles: readonly TableFile[]
}

/**
 * Finds the stored sessions that have a pageview within the timeout of one in `new_pages`. Each is reopened from that
 * pageview (`since_ms`) to its end. Its earlier pageviews cannot change, so they are not read.
 * Defines `reopened_pages` and `reopened_visits`, unless there is no such session.
 */
export async function reopenSessions(
  tx: Transaction,
  engine: Engine,
  options: ReopenOptions,
): Promise<Reopened | undefined> {
  const { zone, timeoutMs, firstFile } = options
  const widen = ({ from, to }: TimeSpan) => ({ from: from - timeoutMs, to: to + timeoutMs })
  const rebuilt = spansOfDays(options.rebuiltDays, zone)
  const near = [...options.newSpans, ...rebuilt].map(widen)
  const nearFiles = filesIn(tx.files(PAGEVIEWS.name), near, zone)
  if (nearFiles.length === 0) return undefined

  const reach = widen(envelope(spansOfDays([...new Set(nearFiles.map(dayOfFile))], zone)))
  await engine.scan('near_pages', PAGEVIEWS, nearFiles)
  await engine.table(
    'touched_sessions',
    `WITH new_spans AS (
       SELECT guid, min(instant_ms) - ${timeoutMs} AS from_ms, max(instant_ms) + ${timeoutMs} AS to_ms
       FROM new_pages WHERE ${isWithin('instant_ms', [reach])} GROUP BY guid
     )
     SELECT session, min(visit_start_ms) AS start_ms, min(instant_ms) AS since_ms
     FROM near_pages LEFT JOIN new_spans ON new_spans.guid = near_pages.guid
     WHERE ${isWithin('instant_ms', [envelope(near)])}
       AND (instant_ms BETWEEN from_ms AND to_ms OR ${isWithin('instant_ms', rebuilt.map(widen))})
     GROUP BY session`,
  )
  const starts = await readSpans(engine, 'SELECT start_ms AS from_ms, start_ms AS to_ms FROM touched_sessions')
  if (starts.length === 0) return undefined

  const visitFiles = filesIn(tx.files(VISITS.name), starts, zone)
  await engine.scan('stored_visits', VISITS, visitFiles, 0)
  await engine.table(
    'reopened_visits',
    'SELECT v.*, t.since_ms FROM stored_visits AS v JOIN touched_sessions AS t ON t.session = v.session',
  )

  // A session whose first day was dropped has no visit row, so its end is unknown and all later days are read.
  const lastDay = tx.files(PAGEVIEWS.name).map(dayOfFile).sort().at(-1) ?? ''
  const remainders = await readSpans(
    engine,
    `SELECT t.since_ms AS from_ms, coalesce(v.out_ms, ${startOf(addDays(lastDay, 1), zone)}) AS to_ms
     FROM touched_sessions AS t LEFT JOIN reopened_visits AS v ON v.session = t.session`,
  )
  const pageFiles = filesIn(tx.files(PAGEVIEWS.name), remainders, zone)
  await engine.scan('stored_pages', PAGEVIEWS, pageFiles, firstFile)

  // Numbering resumes from the first reopened pageview's stored step, unless the session began in a day being rebuilt.
  const hasKnownStep = `instant_ms = since_ms AND NOT (${isWithin('visit_start_ms', rebuilt)})`
  await engine.view(
    'reopened_pages',
    `SELECT p.*,
            CASE WHEN ${hasKnownStep} THEN visit_start_ms ELSE instant_ms END AS known_start_ms,
            CASE WHEN ${hasKnownStep} THEN visit_step ELSE 1 END AS known_step
     FROM stored_pages AS p JOIN touched_sessions AS t ON t.session = p.session
     WHERE instant_ms >= since_ms AND ${isWithin('instant_ms', [envelope(remainders)])}`,
  )
  return { pageFiles, visitFiles }
}

/** A few spans that cover those of a query's `from_ms` and `to_ms`. */
const readSpans = async (engine: Engine, select: string): Promise<TimeSpan[]> =>
  (
    await engine.rows<{ from_ms: number; to_ms: number }>(`
      SELECT min(from_ms) AS from_ms, max(to_ms) AS to_ms FROM (${select}) AS spans
      GROUP BY floor(spans.from_ms / ${DAY_MS})`)
  ).map(({ from_ms, to_ms }) => ({ from: from_ms, to: to_ms }))

/** A day's first instant. */
export const startOf = (day: string, zone: Zone) => zone.instantOf(Date.parse(isoDay(day)))

export const dayOfFile = (file: TableFile): string => file.partition[0] ?? ''

function filesIn(files: readonly TableFile[], spans: readonly TimeSpan[], zone: Zone): TableFile[] {
  const days = spans.map(({ from, to }) => [zone.dtOf(from), zone.dtOf(to)] as const)
  return files.filter((file) => days.some(([first, last]) => dayOfFile(file) >= first && dayOfFile(file) <= last))
}

/** One span for each run of consecutive days. */
export function spansOfDays(days: readonly string[], zone: Zone): TimeSpan[] {
  const spans: TimeSpan[] = []
  for (const day of days.toSorted()) {
    const from = startOf(day, zone)
    const joined = spans.at(-1)?.to === from - 1 ? spans.pop() : undefined
    spans.push({ from: joined?.from ?? from, to: startOf(addDays(day, 1), zone) - 1 })
  }
  return spans
}

/** The smallest span that covers all of these. A single range lets the engine skip row groups. */
const envelope = (spans: readonly TimeSpan[]): TimeSpan =>
  spans.reduce((all, { from, to }) => ({ from: Math.min(all.from, from), to: Math.max(all.to, to) }))

const isWithin = (column: string, spans: readonly TimeSpan[]) =>
  spans.map(({ from, to }) => `${column} BETWEEN ${from} AND ${to}`).join(' OR ') || 'false'
