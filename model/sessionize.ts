import { sumBy } from '../common/collections.js'
import type { Zone } from '../common/zone.js'
import type { Engine } from '../warehouse/engines/engine.js'
import { ORIGIN, PAGEVIEWS } from '../warehouse/schema/tables.js'
import { batchByPartition, onlyPartition } from '../warehouse/storage/compact.js'
import { rowsIn } from '../warehouse/storage/manifest.js'
import type { TableFile, Transaction } from '../warehouse/storage/transaction.js'
import { correctStoredPageviews, type PageviewTables, requestColumns, writeNewPageviews } from './pageviews.js'
import { reopenSessions, spansOfDays, type TimeSpan } from './reopen.js'
import { computeSteps, type StrategyOptions, type StrategySummary } from './strategy.js'
import { removeReopenedVisits, writeVisits } from './visits.js'

interface SessionizeOptions extends StrategyOptions, PageviewTables {
  readonly zone: Zone
  readonly timeoutMs: number
  /** More requests than this are sessionized in waves of whole days, which bounds the size of the sort. */
  readonly waveRows: number
  readonly sharedLogIds: readonly number[]
  /** The files of `weblog_origin` whose valid rows are not pageviews yet. */
  readonly newFiles: readonly TableFile[]
  /** The times of those rows, as a span for each day. Rebuilt days may be left out. */
  readonly newSpans: readonly TimeSpan[]
  /** Days whose stored rows this transaction has dropped. */
  readonly rebuiltDays: readonly string[]
}

export type SessionizeSummary = StrategySummary & {
  /** Stored pageviews whose session, step or stay changed. */
  readonly corrected: number
}

/**
 * Brings pageviews and visits up to date. The new requests are sessionized together with the stored rows that they may
 * change, so the result is that of a full rebuild. Returns `undefined` if there was nothing to do.
 */
export async function sessionize(
  tx: Transaction,
  engine: Engine,
  options: SessionizeOptions,
): Promise<SessionizeSummary | undefined> {
  const waves = batchByPartition(options.newFiles, engine, options.waveRows)
  if (waves.length <= 1) return sessionizeWave(tx, engine, options)

  // Each wave treats the earlier waves' output as stored rows.
  const summaries: SessionizeSummary[] = []
  for (const [index, newFiles] of waves.entries()) {
    const newSpans = spansOfDays([...new Set(newFiles.map(({ partition: [day = ''] }) => day))], options.zone)
    const rebuiltDays = index === 0 ? options.rebuiltDays : []
    const summary = await sessionizeWave(tx, engine, { ...options, newFiles, newSpans, rebuiltDays })
    if (summary) summaries.push(summary)
  }
  const corrected = sumBy(summaries, (summary) => summary.corrected)
  const ranged = summaries.filter((summary) => summary.strategy === 'range')
  if (ranged.length === 0) return { strategy: 'plain', corrected }
  const sizes = ranged.flatMap((summary) => summary.sizes)
  return { strategy: 'range', sizes, repaired: sumBy(ranged, ({ repaired }) => repaired), corrected }
}

async function sessionizeWave(
  tx: Transaction,
  engine: Engine,
  options: SessionizeOptions,
): Promise<SessionizeSummary | undefined> {
  const batches = batchByPartition(options.newFiles, engine)
  const newFiles = batches.flat()
  const firstFile = newFiles.length
  // Kept columns are left out until the rows are written, so their names cannot collide with the steps' own.
  const columns = [...requestColumns(PAGEVIEWS).map(engine.dialect.name), 'row_id'].join(', ')

  await engine.scan('new_requests', ORIGIN, newFiles, 0)
  await engine.view('new_pages', `SELECT ${columns} FROM new_requests WHERE valid`)
  const reopened = await reopenSessions(tx, engine, { ...options, firstFile })
  if (!reopened && newFiles.length === 0) return undefined

  const resumes = reopened !== undefined
  const stored = resumes ? `UNION ALL SELECT ${columns}, known_start_ms, known_step FROM reopened_pages` : ''
  await engine.view('pages', `SELECT *, instant_ms AS known_start_ms, 1 AS known_step FROM new_pages ${stored}`)
  const summary = await computeSteps(engine, { ...options, resumes })

  await writeNewPageviews(tx, engine, options, batches)
  await writeVisits(tx, engine, {
    resumes,
    pageviews: rowsIn(newFiles),
    day: resumes ? undefined : onlyPartition(newFiles),
  })
  if (!reopened) return { ...summary, corrected: 0 }

  await removeReopenedVisits(tx, engine, reopened.visitFiles)
  const corrected = await correctStoredPageviews(tx, engine, options.pageviews, {
    files: reopened.pageFiles,
    firstFile,
  })
  return { ...summary, corrected }
}
