import type { Zone } from '../common/zone.js'
import type { Engine } from '../warehouse/engines/engine.js'
import { inBatches, onlyPartition } from '../warehouse/storage/compact.js'
import { rowsIn } from '../warehouse/storage/manifest.js'
import type { TableFile, Transaction } from '../warehouse/storage/transaction.js'
import { correctStoredPageviews, type PageviewTables, requestColumns, writeNewPageviews } from './pageviews.js'
import { reopenSessions, type Span, spansOfDays } from './reopen.js'
import { computeSteps, type StrategyOptions, type StrategyReport } from './strategy.js'
import { removeReopenedVisits, writeVisits } from './visits.js'

interface ModelOptions extends StrategyOptions, PageviewTables {
  readonly zone: Zone
  readonly timeoutMs: number
  /** More requests than this are taken some days at a time, so that a week costs no more than its days would. */
  readonly waveRows: number
  readonly sharedLogIds: readonly number[]
  /** The files of `weblog_origin` whose valid rows are not pageviews yet. */
  readonly newFiles: readonly TableFile[]
  /** When those rows happened, a span for each day. Redone days may be left out. */
  readonly arrivals: readonly Span[]
  /** Days whose stored rows this change has dropped. */
  readonly redoneDays: readonly string[]
}

export type ModelReport = StrategyReport & {
  /** Stored pageviews whose session, step or stay changed. */
  readonly corrected: number
}

/**
 * Brings pageviews and visits up to date. The new requests are sessionized together with the stored rows that they may
 * change, so the result is that of a full rebuild. Nothing is reported where there was nothing to do.
 */
export async function updateModels(
  tx: Transaction,
  engine: Engine,
  options: ModelOptions,
): Promise<ModelReport | undefined> {
  const waves = inBatches(options.newFiles, engine, options.waveRows)
  if (waves.length <= 1) return updateWith(tx, engine, options)

  // Each wave is an increment on those before it.
  const reports: ModelReport[] = []
  for (const [index, newFiles] of waves.entries()) {
    const arrivals = spansOfDays([...new Set(newFiles.map(({ partition: [day = ''] }) => day))], options.zone)
    const redoneDays = index === 0 ? options.redoneDays : []
    const report = await updateWith(tx, engine, { ...options, newFiles, arrivals, redoneDays })
    if (report) reports.push(report)
  }
  const sum = (counts: number[]) => counts.reduce((total, count) => total + count, 0)
  const corrected = sum(reports.map((report) => report.corrected))
  const ranged = reports.filter((report) => report.strategy === 'range')
  if (ranged.length === 0) return { strategy: 'plain', corrected }
  const [sizes, repaired] = [ranged.flatMap((report) => report.sizes), sum(ranged.map((report) => report.repaired))]
  return { strategy: 'range', sizes, repaired, corrected }
}

async function updateWith(tx: Transaction, engine: Engine, options: ModelOptions): Promise<ModelReport | undefined> {
  const { origin, pageviews } = options
  const batches = inBatches(options.newFiles, engine)
  const newFiles = batches.flat()
  const firstFile = newFiles.length
  const columns = [...requestColumns(pageviews).map(engine.dialect.name), 'row_id'].join(', ')

  await engine.scan('new_requests', origin, newFiles, 0)
  await engine.view('new_pages', `SELECT ${columns} FROM new_requests WHERE valid`)
  const reopened = await reopenSessions(tx, engine, { ...options, firstFile })
  if (!reopened && newFiles.length === 0) return undefined

  const resumes = reopened !== undefined
  const stored = resumes ? `UNION ALL SELECT ${columns}, known_start_ms, known_step FROM reopened_pages` : ''
  await engine.view('pages', `SELECT *, instant_ms AS known_start_ms, 1 AS known_step FROM new_pages ${stored}`)
  const report = await computeSteps(engine, { ...options, resumes })

  await writeNewPageviews(tx, engine, options, batches)
  await writeVisits(tx, engine, {
    resumes,
    pageviews: rowsIn(newFiles),
    day: resumes ? undefined : onlyPartition(newFiles),
  })
  if (!reopened) return { ...report, corrected: 0 }

  await removeReopenedVisits(tx, engine, reopened.visitFiles)
  const corrected = await correctStoredPageviews(tx, engine, pageviews, { files: reopened.pageFiles, firstFile })
  return { ...report, corrected }
}
