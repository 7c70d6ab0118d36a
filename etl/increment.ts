import { createZone } from '../common/zone.js'
import type { Config } from '../config/load.js'
import { changedKeys, settingsOf } from '../config/settings.js'
import { updateModels } from '../model/update.js'
import type { Engine } from '../warehouse/engines/engine.js'
import { memoryBudget } from '../warehouse/engines/memory.js'
import { UNKNOWN_DAY } from '../warehouse/schema/tables.js'
import { compact } from '../warehouse/storage/compact.js'
import { dayOf } from '../warehouse/storage/manifest.js'
import type { Transaction } from '../warehouse/storage/transaction.js'
import { type Intake, takeIn } from './intake.js'
import type { Prefetcher } from './parse/duckdb/prefetcher.js'
import type { EtlState } from './plan/ledger.js'
import { relativesOf, sharedLogIds, unreadableLogs } from './plan/logs.js'
import type { Plan } from './plan/plan.js'
import type { FolderListing } from './plan/raw-listing.js'
import { type EtlSummary, sampleRejects } from './summary.js'
import { tablesFor } from './tables.js'

/** How far a run has come. Reading counts bytes; the later steps cannot tell. */
export interface EtlProgress {
  readonly step: 'reading' | 'sessionizing' | 'committing'
  readonly done: number
  readonly total: number
}

interface IncrementInput {
  readonly config: Config
  readonly state: EtlState | undefined
  readonly listings: ReadonlyMap<string, FolderListing>
  readonly plan: Plan
  /** The days whose stored rows were dropped to be made again. */
  readonly droppedDays: readonly string[]
  /** The days whose pageviews and visits were dropped, to be made again from their stored requests. */
  readonly remodelledDays: readonly string[]
  readonly expiredBefore: string | undefined
  readonly prefetcher?: Prefetcher | undefined
  readonly onWarning: (message: string) => void
  readonly onProgress: (progress: EtlProgress) => void
}

export interface Increment extends Intake, Pick<EtlSummary, 'sessions' | 'rejectedLines' | 'unreadableLogs'> {
  readonly sharedLogIds: readonly number[]
}

/** The engine's part of a run: from the planned raw files to the rows of all the tables. */
export async function runIncrement(tx: Transaction, engine: Engine, input: IncrementInput): Promise<Increment> {
  const { config, state, plan, expiredBefore, onProgress } = input
  const settings = settingsOf(config)
  const tables = tablesFor(settings)
  const storedRequests = tx
    .files(tables.origin.name)
    .filter((file) => input.remodelledDays.includes(dayOf(tables.origin, file)))
  const intake = await takeIn(tx, engine, plan, {
    settings,
    expiredBefore,
    prefetcher: input.prefetcher,
    onWarning: input.onWarning,
    onProgress: (done, total) => onProgress({ step: 'reading', done, total }),
  })

  // A log that was reported before is reported again only if a new format has failed on it too.
  const isNewFormat = changedKeys(state?.settings.logFormat, settings.logFormat).length > 0
  const judged = intake.results.filter(({ file }) => isNewFormat || !file.entry)
  const relatives = relativesOf(plan.files, input.listings.values())
  const rejects = await sampleRejects(tx, engine, unreadableLogs(judged, relatives))
  const shared = [...new Set([...(state?.sharedLogIds ?? []), ...sharedLogIds(relatives)])]

  onProgress({ step: 'sessionizing', done: 0, total: 1 })
  const arrivals = intake.tallies.filter(({ reason }) => reason === '-')
  const sessions = await updateModels(tx, engine, {
    ...tables,
    strategy: config.etl.strategy,
    partitions: config.etl.partitions,
    memory: memoryBudget(config),
    waveRows: config.etl.waveRows,
    zone: createZone(settings.timezone),
    timeoutMs: settings.sessions.timeout,
    sharedLogIds: shared,
    newFiles: [...storedRequests, ...(arrivals.length > 0 ? intake.originFiles : [])],
    arrivals,
    redoneDays: [...input.droppedDays, ...input.remodelledDays].filter((day) => day !== UNKNOWN_DAY),
  })

  onProgress({ step: 'committing', done: 0, total: 1 })
  for (const table of Object.values(tables)) await compact(tx, engine, table)
  return { ...intake, ...rejects, sessions, sharedLogIds: shared }
}
