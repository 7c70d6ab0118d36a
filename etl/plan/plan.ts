import { addDays } from '../../common/time.js'
import { createZone } from '../../common/zone.js'
import type { Config } from '../../config/load.js'
import type { Settings } from '../../config/settings.js'
import { changesFacts, settingsOf } from '../../config/settings.js'
import type { RawName } from '../../ingest/raw-name.js'
import { FACTS_VERSION } from '../../model/facts/facts.js'
import type { DayRange } from '../../warehouse/storage/snapshot.js'
import type { Transaction } from '../../warehouse/storage/transaction.js'
import type { LineCounts } from '../parse/log-lines.js'
import { addCounts, filterDays, NO_LINES } from '../parse/log-lines.js'
import { abandonedFileWarnings } from './abandoned-files.js'
import { daysIn } from './ledger.js'
import { filesOfSameLogs, sharedLogIds } from './logs.js'
import type { FolderListing } from './raw-listing.js'
import { listRawFiles, RAW } from './raw-listing.js'
import { checkKeptDays, daysToRebuild } from './rebuild.js'
import type { FileCounts, FileSelection, PlannedFile } from './select-files.js'
import { isAllDays, selectFiles } from './select-files.js'
import { BACKGROUND_NOTICE, checkRobotSettings, keepsOldRules } from './settings.js'
import { sourceFolders } from './source-folders.js'
import type { EtlState } from './state.js'
import { readEtlState } from './state.js'

/** What one run will do. */
export interface Plan extends FileSelection {
  readonly settings: Settings
  /** The state after the last run, if there was one. */
  readonly state: EtlState | undefined
  /** The source folders other than `raw/`. */
  readonly sourceFolders: readonly string[]
  readonly listings: ReadonlyMap<string, FolderListing>
  /** The names of all the raw files, old and new, of the logs that `files` belong to. */
  readonly logFiles: readonly RawName[]
  readonly sharedLogIds: readonly number[]
  readonly rebuild: DayRange | undefined
  /** Whether every day is rebuilt, so that nothing stored is carried over. */
  readonly isFullRebuild: boolean
  /** Whether the stored visit facts were computed by other rules or settings. */
  readonly hasNewFactRules: boolean
  /** The first day that each kind of retention leaves alone, where it is on. */
  readonly cutoffs: Readonly<Record<'tables' | 'raw' | 'compress', string | undefined>>
}

interface PlanOptions {
  readonly rebuild: DayRange | undefined
  readonly onWarning: (message: string) => void
}

/** Compares the raw files with the ledgers, and the settings with the stored ones. It changes nothing. */
export async function planRun(tx: Transaction, config: Config, options: PlanOptions): Promise<Plan> {
  const settings = settingsOf(config)
  const state = readEtlState(tx.manifest)
  checkRobotSettings(settings)
  if (keepsOldRules(config) && !state?.knowsOfBackground) options.onWarning(BACKGROUND_NOTICE)
  const rebuild = await daysToRebuild(tx, { ...options, state, settings })
  const folders = await sourceFolders(tx.store, config, state?.roots ?? [])
  const temporaries: string[] = []
  const listings = await listRawFiles(tx.store, [RAW, ...folders], (file) => temporaries.push(file))
  for (const warning of await abandonedFileWarnings(tx.store, config, { listings, temporaries }))
    options.onWarning(warning)
  const selection = await selectFiles(tx.store, { state, listings, rebuild })
  checkKeptDays(selection.keptDays, { ...options, state, settings })

  const isFullRebuild = rebuild !== undefined && isAllDays(rebuild) && selection.keptDays.length === 0
  const today = createZone(settings.timezone).dtOf(Date.now())
  const cutoff = (days: number | undefined) => (days === undefined ? undefined : addDays(today, -days))
  const { rawDays, tableDays, compressRawAfterDays } = config.retention
  // Days that have expired stay so when retention is lengthened, until a full rebuild restores them.
  const tables = [cutoff(tableDays), isFullRebuild ? undefined : state?.expiredBefore].filter(Boolean).sort().at(-1)

  const logFiles = filesOfSameLogs(selection.files, listings.values())
  return {
    ...selection,
    settings,
    state,
    sourceFolders: folders,
    listings,
    logFiles,
    sharedLogIds: [...new Set([...(state?.sharedLogIds ?? []), ...sharedLogIds(logFiles)])],
    rebuild,
    isFullRebuild,
    hasNewFactRules:
      state !== undefined && (state.factsVersion !== FACTS_VERSION || changesFacts(state.settings, settings)),
    cutoffs: { tables, raw: cutoff(rawDays), compress: cutoff(compressRawAfterDays) },
  }
}

/** The days of a file that are stored and not being rebuilt. A file is parsed again if any of its days is rebuilt. */
const storedDaysIn = (plan: Plan, { entry }: PlannedFile) =>
  entry ? daysIn(entry).filter((day) => !plan.isRebuilt(day)) : []

/** An SQL condition on `dt` and `file_no` for the rows of these files that are neither stored already nor expired. */
export function rowsToStore(plan: Plan, files: readonly PlannedFile[]): string {
  const stored = files.map((file) => storedDaysIn(plan, file))
  const conditions = [...new Set(stored.flat())].map((day) => {
    const numbers = stored.flatMap((days, index) => (days.includes(day) ? index : []))
    return `NOT (dt = '${day}' AND file_no IN (${numbers}))`
  })
  if (plan.cutoffs.tables) conditions.push(`dt >= '${plan.cutoffs.tables}'`)
  return conditions.join(' AND ') || 'true'
}

/** Enters parsed files in their folders' ledgers. Returns each file's counts, without the days that were stored already. */
export function updateLedgers(plan: Plan, files: readonly PlannedFile[], parsed: readonly LineCounts[]): FileCounts[] {
  return files.map((file, index) => {
    const stored = storedDaysIn(plan, file)
    const counts = filterDays(parsed[index] ?? NO_LINES, (day) => !stored.includes(day))
    const before = filterDays(file.entry ?? NO_LINES, (day) => stored.includes(day))
    file.folder.ledger.set(file.name, addCounts({ ...before, blank: 0, removed: 0 }, counts))
    return { file, counts }
  })
}
