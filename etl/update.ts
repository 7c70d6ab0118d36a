import { DAY_MS } from '../common/time.js'
import { createZone } from '../common/zone.js'
import type { Config } from '../config/load.js'
import { changedKeys, settingsOf } from '../config/settings.js'
import { withEngine } from '../warehouse/engines/open.js'
import { rowsIn } from '../warehouse/storage/manifest.js'
import type { DayRange } from '../warehouse/storage/snapshot.js'
import type { Transaction } from '../warehouse/storage/transaction.js'
import { type EtlProgress, type Increment, runIncrement } from './increment.js'
import type { Prefetcher } from './parse/duckdb/prefetcher.js'
import { daysFedBy, ETL_NOTE, type EtlState, etlStateOf, writeLedger } from './plan/ledger.js'
import { isWhole, type OpenFolder, type Plan, planRun } from './plan/plan.js'
import { listRawFiles, RAW } from './plan/raw-listing.js'
import { checkKeptDays, daysToRebuild, dropDays, dropModels, dropStrays } from './plan/rebuild.js'
import { extraRoots } from './plan/source-folders.js'
import { compressRawFiles, cutoffsOf, expireRawFiles } from './retention.js'
import { accountFor, type EtlSummary } from './summary.js'
import { tablesFor } from './tables.js'

export interface UpdateOptions {
  /** The days to make again from their raw files; `{}` for all. */
  readonly rebuild?: DayRange | undefined
  readonly prefetcher?: Prefetcher | undefined
  readonly onProgress?: ((progress: EtlProgress) => void) | undefined
  readonly onWarning?: ((message: string) => void) | undefined
}

/** Stages all that brings the tables up to date with the raw files. */
export async function updateTables(tx: Transaction, config: Config, options: UpdateOptions): Promise<EtlSummary> {
  const { prefetcher, onProgress = () => {}, onWarning = () => {} } = options
  const settings = settingsOf(config)
  const tables = Object.values(tablesFor(settings))
  const state = etlStateOf(tx.manifest)
  const cutoffs = cutoffsOf(config.retention, createZone(settings.timezone).dtOf(Date.now()))

  const rebuild = await daysToRebuild(tx, { state, settings, asked: options.rebuild, onWarning })
  const roots = await extraRoots(tx.store, config, state?.roots ?? [])
  const listings = await listRawFiles(tx.store, [RAW, ...roots])
  const plan = await planRun(tx.store, { state, listings, rebuild })
  checkKeptDays(plan, state ? reshapedBy(state, config) : [], onWarning)

  // A full rebuild brings back what a shorter retention dropped, if all the raw files are still there.
  const isAfresh = rebuild !== undefined && isWhole(rebuild) && plan.keptDays.length === 0
  const expiredBefore = [cutoffs.tables, isAfresh ? undefined : state?.expiredBefore].filter(Boolean).sort().at(-1)
  const expiredDays = dropDays(tx, (day) => day < (expiredBefore ?? ''))
  const fedDays = plan.files.flatMap(({ entry }) => (entry ? daysFedBy(entry) : []))
  const droppedDays = [...new Set([...dropDays(tx, plan.isRedone), ...fedDays.filter(plan.isRedone)])].sort()

  const remodelledDays = rebuild ? await dropModels(tx, plan.keptDays) : []

  const input = {
    config,
    state,
    listings,
    plan,
    droppedDays,
    remodelledDays,
    expiredBefore,
    prefetcher,
    onProgress,
    onWarning,
  }
  const hasWork = plan.files.length + droppedDays.length + remodelledDays.length > 0
  const increment = hasWork ? await withEngine(config, (engine) => runIncrement(tx, engine, input)) : IDLE
  for (const table of tables) tx.define(table)
  if (rebuild) {
    // Once a manifest was lost, a day that no raw file feeds may be all that is left of its lines.
    const fed = new Set(plan.folders.flatMap(({ ledger }) => [...ledger.values()].flatMap(daysFedBy)))
    await dropStrays(tx, (day) => plan.isRedone(day) && fed.has(day))
    markMissingAsGone(plan)
  }

  const opened = new Map(plan.folders.map((folder) => [folder.path, folder]))
  const summaries = state?.folders ?? {}
  const rawFiles = await expireRawFiles(tx, cutoffs.raw, { listings, summaries, opened })
  const compressedFiles = await compressRawFiles(tx, cutoffs.compress, listings)

  tx.note(ETL_NOTE, {
    settings,
    roots,
    folders: { ...summaries, ...(await writeLedgers(tx, opened.values(), summaries)) },
    sharedLogIds: hasWork ? increment.sharedLogIds : (state?.sharedLogIds ?? []),
    unstored: unstoredLines(config, state, plan, increment),
    expiredBefore,
    newestMs: newestInstant(isAfresh ? undefined : state?.newestMs, increment),
  } satisfies EtlState)

  const { rejectedLines, unreadableLogs, sessions } = increment
  return {
    files: plan.files.length,
    ...accountFor(increment, expiredBefore),
    rejectedLines,
    unreadableLogs,
    sessions,
    rebuiltDays: droppedDays,
    retention: { tableDays: expiredDays.length, rawFiles, compressedFiles },
    tables: Object.fromEntries(tables.map(({ name }) => [name, rowsIn(tx.files(name))])),
  }
}

const IDLE: Increment = {
  results: [],
  originFiles: [],
  tallies: [],
  rejectedLines: [],
  unreadableLogs: [],
  sessions: undefined,
  sharedLogIds: [],
}

function reshapedBy(state: EtlState, config: Config): string[] {
  const shapeOf = (settings: EtlState['settings']) => ({
    'the time zone': settings.timezone,
    'the kept fields': tablesFor(settings).origin.columns.map(({ name }) => name),
  })
  return changedKeys(shapeOf(state.settings), shapeOf(config))
}

/** A rebuild accepts the loss of raw files, so that `verify` stops reporting what nothing can mend. */
function markMissingAsGone({ folders }: Plan): void {
  for (const { ledger, listing } of folders) {
    for (const [name, entry] of ledger) if (!listing.has(name)) ledger.set(name, { ...entry, gone: true })
  }
}

async function writeLedgers(tx: Transaction, folders: Iterable<OpenFolder>, summaries: EtlState['folders']) {
  const written = []
  for (const { path, ledger, listing } of folders) {
    written.push([path, await writeLedger(tx, ledger, { present: listing.keys(), last: summaries[path] })] as const)
  }
  return Object.fromEntries(written)
}

function unstoredLines(config: Config, state: EtlState | undefined, plan: Plan, { tallies }: Increment) {
  const byDay = Object.fromEntries(Object.entries(state?.unstored ?? {}).filter(([day]) => !plan.isRedone(day)))
  for (const { dt, reason, lines } of tallies) {
    if (reason !== '-' && !config.validation.storeInvalid) byDay[dt] = (byDay[dt] ?? 0) + lines
  }
  return byDay
}

/** A line from the future is a wrong clock, and must not make stale data look fresh. */
function newestInstant(known: number | undefined, { tallies }: Increment): number | undefined {
  const instants = [known ?? [], tallies.map(({ to }) => to)].flat().filter((instant) => instant < Date.now() + DAY_MS)
  return instants.sort((a, b) => a - b).at(-1)
}
