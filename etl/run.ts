// One run of the ETL, from top to bottom. docs/architecture.md describes the same steps.

import path from 'node:path'
import { listFolder } from '../common/files.js'
import { createZone } from '../common/zone.js'
import type { Config } from '../config/load.js'
import { rememberSettings } from '../config/remember.js'
import { withStoredSettings } from '../config/stored-settings.js'
import { createParser } from '../format/parser.js'
import { updateFacts } from '../model/facts/facts.js'
import { spansOfDays } from '../model/reopen.js'
import { sessionize } from '../model/sessionize.js'
import { stagedTables } from '../model/stored-tables.js'
import { SUMMARY_VERSION, updateSummaries } from '../model/traffic/summaries.js'
import { memoryBudget } from '../warehouse/engines/memory.js'
import { withEngine } from '../warehouse/engines/open.js'
import { etlTables } from '../warehouse/schema/etl-tables.js'
import { UNKNOWN_DAY } from '../warehouse/schema/tables.js'
import { compact } from '../warehouse/storage/compact.js'
import { openStore } from '../warehouse/storage/open.js'
import type { DayRange } from '../warehouse/storage/snapshot.js'
import type { TableFile, Transaction } from '../warehouse/storage/transaction.js'
import { withTransaction } from '../warehouse/storage/transaction.js'
import { migrate } from './migrations.js'
import type { Prefetcher } from './parse/duckdb/prefetcher.js'
import { batchRawFiles, byteCounter, parse } from './parse/parse.js'
import { type DroppedDays, dropDays, finishRebuild } from './plan/drop-days.js'
import { type Plan, planRun, rowsToStore, updateLedgers } from './plan/plan.js'
import { readEtlState } from './plan/state.js'
import { sampleRejects, unreadableLogs } from './rejects.js'
import { FOLLOW_UPS, RemovalRecord } from './remove/record.js'
import { applyRawRetention } from './retention.js'
import { withRunLog } from './run-log.js'
import { saveEtlState } from './save-state.js'
import type { EtlSummary, RunOutcome } from './summary.js'
import { summariseRun } from './summary.js'
import { doubleCountWarning, findDominantRule } from './transform/advice.js'
import { transform } from './transform/requests.js'
import { revalidate } from './transform/revalidate.js'

export interface RunOptions {
  /** The days to rebuild from their raw files; `{}` for all. */
  readonly rebuild?: DayRange | undefined
  readonly prefetcher?: Prefetcher | undefined
  readonly onProgress?: ((progress: EtlProgress) => void) | undefined
  readonly onWarning?: ((message: string) => void) | undefined
}

/** How far a run has come. Only `reading` has a measure, which is bytes. */
export interface EtlProgress {
  readonly step: 'reading' | 'sessionizing' | 'committing'
  readonly done: number
  readonly total: number
}

/** Brings the tables up to date with the raw files, in one commit, and logs the run for `status`. */
export async function runEtl(given: Config, options: RunOptions = {}): Promise<EtlSummary> {
  const { rebuild, onWarning } = options
  // Refuse a bad log format or kept field before anything is written. Remembered fields are left to the migrations.
  createParser(given)
  if ('parsing' in given.stated) etlTables(given)
  await migrate(given, onWarning)

  return withRunLog(given.dir, async () => {
    let config = given
    const summary = await withTransaction(
      await openStore(config),
      (tx) => {
        // The manifest overrides millrace.json, which is out of date if a run was killed just after its commit.
        config = withStoredSettings(given, readEtlState(tx.manifest)?.settings)
        return runSteps(tx, config, options)
      },
      {
        onWait: onWarning,
        // A damaged file can stop a migration, and a rebuild is what repairs it.
        allowUnmigrated: rebuild !== undefined,
      },
    )
    await rememberSettings(config)
    if ((await listFolder(path.join(config.dir, FOLLOW_UPS))).length > 0) {
      await (await import('./remove/follow-up.js')).finishKilledRemoval(config, onWarning)
    }
    if (rebuild) await migrate(config, onWarning)
    if (config.spark.hive) await (await import('../warehouse/engines/spark/hive.js')).registerInHive(config)
    return summary
  })
}

/** Stages all of a run's changes in `tx`. */
export async function runSteps(tx: Transaction, config: Config, options: RunOptions): Promise<EtlSummary> {
  const { rebuild, onWarning = () => {} } = options
  for (const table of Object.values(etlTables(config))) tx.define(table)

  // 1. Plan: find the raw files to parse, take out the lines that were removed before, and drop the stored days that have
  // expired or will be rebuilt.
  let plan = await planRun(tx, config, { rebuild, onWarning })
  const record = await RemovalRecord.open(tx)
  if (!record.isEmpty && plan.files.length > 0) {
    plan = await (await import('./remove/screen.js')).screenPlan(tx, config, plan, { record, onWarning })
  }
  const dropped = await dropDays(tx, plan)

  const outcome = await updateTables(tx, config, plan, dropped, options)

  // 8. Clean up: remove what a rebuild has replaced, and apply retention to the raw files.
  if (plan.rebuild) await finishRebuild(tx, plan)
  const retention = await applyRawRetention(tx, plan)

  // 9. Commit: stage the ledgers and the ETL's state. `withTransaction` then publishes everything at once.
  await saveEtlState(tx, plan, outcome.reasonCounts)
  return summariseRun(tx, plan, outcome, { ...dropped, ...retention })
}

/** Steps 2 to 7: stages the rows of the planned files, and makes the dropped days' sessions and facts again. */
export async function updateTables(
  tx: Transaction,
  config: Config,
  plan: Plan,
  dropped: DroppedDays,
  { prefetcher, onProgress = () => {}, onWarning = () => {} }: RunOptions,
): Promise<RunOutcome> {
  const { settings } = plan
  const tables = etlTables(settings)
  const zone = createZone(settings.timezone)
  const outcome: RunOutcome = { fileCounts: [], reasonCounts: [], rejectedLines: [], unreadableLogs: [] }
  const rebuiltDays = [...dropped.rebuiltDays, ...dropped.resessionizedDays].filter((day) => day !== UNKNOWN_DAY)
  const hasNewSummaryRules = plan.state !== undefined && plan.state.summaryVersion !== SUMMARY_VERSION
  const changedDays = rebuiltDays.length + dropped.expiredDays.length + dropped.summaryDays.length
  if (plan.files.length + changedDays > 0 || plan.hasNewFactRules || hasNewSummaryRules) {
    await withEngine(config, async (engine) => {
      const requestFiles: TableFile[] = []
      const batches = await batchRawFiles(tx.store, engine, plan.files)
      const onBytes = byteCounter(batches, (done, total) => onProgress({ step: 'reading', done, total }))

      for (const batch of batches) {
        // 2. Parse: turn raw lines into the views log_lines and rejected_lines.
        const scratch = tx.scratch()
        const parsed = await parse(engine, batch.rawFiles, { settings, scratch, prefetcher, onBytes })

        // 3. Transform: validate them, and write weblog_origin, weblog_rejected and click_events.
        const written = await transform(tx, engine, parsed, { settings, condition: rowsToStore(plan, batch.files) })
        if (written.proxyWarning && batch === batches.at(-1)) onWarning(written.proxyWarning)
        await tx.store.remove(tx.store.pathOf(scratch))

        requestFiles.push(...written.requestFiles)
        outcome.reasonCounts.push(...written.reasonCounts)
        outcome.fileCounts.push(...updateLedgers(plan, batch.files, parsed.counts))
      }
      Object.assign(outcome, await sampleRejects(tx, engine, unreadableLogs(plan, outcome.fileCounts)))
      outcome.dominantRule = await findDominantRule(engine, settings, { ...outcome, requestFiles })
      const doubling = await doubleCountWarning(tx, engine, settings, outcome.reasonCounts)
      if (doubling) onWarning(doubling)

      // 4. Sessionize: write click_pageviews and click_stream_visit, and correct the stored sessions that change.
      onProgress({ step: 'sessionizing', done: 0, total: 1 })
      const kept = await revalidate(tx, engine, dropped.keptFiles, { before: plan.state?.settings, after: settings })
      const newSpans = outcome.reasonCounts.filter(({ reason }) => reason === '-')
      outcome.sessions = await sessionize(tx, engine, {
        ...tables,
        ...config.etl,
        memory: memoryBudget(config),
        zone,
        timeoutMs: settings.sessions.timeout,
        sharedLogIds: plan.sharedLogIds,
        newFiles: [...kept, ...(newSpans.length > 0 ? requestFiles : [])],
        newSpans,
        rebuiltDays,
      })

      await engine.drop('steps')

      // 5. Classify: write click_visit_facts for the days around the changes.
      const changes = [...outcome.reasonCounts, ...spansOfDays(rebuiltDays, zone)]
      const extended = await updateFacts(tx, engine, settings, plan.hasNewFactRules ? 'all' : changes)

      // 6. Summarise: count the changed days again for the reports.
      const staged = stagedTables(tx, engine, { settings, expiredBefore: plan.cutoffs.tables })
      await updateSummaries(tx, staged, plan.hasNewFactRules || hasNewSummaryRules ? 'all' : { extended })

      // 7. Compact: merge each day's small files.
      onProgress({ step: 'committing', done: 0, total: 1 })
      for (const table of Object.values(tables)) await compact(tx, engine, table)
    })
  }
  return outcome
}
