import { changedKeys } from '../../config/settings.js'
import { ETL_TABLES, SUMMARY_TABLES } from '../../warehouse/schema/summary-tables.js'
import type { TableDefinition } from '../../warehouse/schema/tables.js'
import { EVENTS, ODS_TABLES, ORIGIN, PAGEVIEWS, REJECTED, UNKNOWN_DAY, VISITS } from '../../warehouse/schema/tables.js'
import { dayOf, filesOnDisk } from '../../warehouse/storage/manifest.js'
import type { TableFile, Transaction } from '../../warehouse/storage/transaction.js'
import { daysOf, type KeptFiles, lostValues, privacyRefusal } from './kept-days.js'
import { daysIn } from './ledger.js'
import type { Plan } from './plan.js'

export interface DroppedDays {
  readonly expiredDays: readonly string[]
  /** Days dropped from all the tables, to be rebuilt from their raw files. */
  readonly rebuiltDays: readonly string[]
  /** Days whose summaries were dropped. A month's are stored under its last day, which may have no other rows. */
  readonly summaryDays: readonly string[]
  /** Days with no raw files, which are rebuilt from `keptFiles`. Their pageviews and visits were dropped. */
  readonly resessionizedDays: readonly string[]
  readonly keptFiles: KeptFiles
}

/** Removes from the tables the days that have expired, and those that the run will rebuild. */
export async function dropDays(tx: Transaction, plan: Plan): Promise<DroppedDays> {
  const expiredDays = drop(tx, ODS_TABLES, (day) => day < (plan.cutoffs.tables ?? ''))
  const summaryDays = drop(tx, SUMMARY_TABLES, (day) => day < (plan.cutoffs.tables ?? '') || plan.isRebuilt(day))
  const reparsed = plan.files.flatMap(({ entry }) => (entry ? daysIn(entry) : [])).filter(plan.isRebuilt)
  const rebuiltDays = [...new Set([...drop(tx, ODS_TABLES, plan.isRebuilt), ...reparsed])].sort()

  const { files, damaged } = await findKeptFiles(tx, plan.rebuild ? plan.keptDays : [])
  checkPrivacyChange(plan, files, damaged)
  const days = new Set(daysOf([...files.requests, ...files.events, ...files.rejected]))
  drop(tx, [PAGEVIEWS, VISITS], (day) => days.has(day))
  return { expiredDays, rebuiltDays, summaryDays, resessionizedDays: [...days], keptFiles: files }
}

/** If a day's requests are damaged too, its pageviews and visits are all that is left of it, so the whole day stays. */
async function findKeptFiles(tx: Transaction, days: readonly string[]) {
  const kept = new Set(days)
  const damaged: TableFile[] = []
  async function intactFiles(table: TableDefinition) {
    const files = tx.files(table.name).filter((file) => kept.has(dayOf(table, file)))
    for (const file of files) if ((await tx.store.sizeOf(file.path)) !== file.bytes) damaged.push(file)
    for (const day of daysOf(damaged)) kept.delete(day)
    return files.filter((file) => kept.has(dayOf(table, file)))
  }
  const requests = await intactFiles(ORIGIN)
  return { files: { requests, events: await intactFiles(EVENTS), rejected: await intactFiles(REJECTED) }, damaged }
}

/** Throws if a change of privacy cannot reach all the stored rows of the kept days. */
function checkPrivacyChange(plan: Plan, { requests, events, rejected }: KeptFiles, damaged: readonly TableFile[]) {
  const { state, settings } = plan
  if (!state || changedKeys(state.settings.privacy, settings.privacy).length === 0) return
  const [broken] = damaged
  if (broken) throw privacyRefusal(`${broken.location} is damaged or missing`, daysOf(damaged), settings)

  const days = daysOf([...requests, ...events, ...rejected])
  if (days.length === 0) return
  for (const hasAddresses of [false, true]) {
    const lacking = hasAddresses ? daysOf([...requests, ...events]) : days
    const lost = lostValues(state.settings.privacy, settings.privacy, { hasAddresses })
    if (lost && lacking.length > 0) throw privacyRefusal(lost, lacking, settings)
  }
  // A run with no raw file to read and no day to sessionize starts no engine.
  if (plan.files.length === 0 && days.every((day) => day === UNKNOWN_DAY)) {
    throw privacyRefusal('the tables hold only unreadable lines', days, settings)
  }
}

/** Returns the days that had rows. */
function drop(tx: Transaction, tables: readonly TableDefinition[], isDropped: (day: string) => boolean): string[] {
  const days = tables.flatMap((table) => {
    const files = tx.files(table.name).filter((file) => isDropped(dayOf(table, file)))
    tx.remove(table.name, files)
    return files.map((file) => dayOf(table, file))
  })
  return [...new Set(days)]
}

/** Removes the rebuilt days' orphan files, which a reader by glob would count, and accepts the loss of raw files. */
export async function finishRebuild(tx: Transaction, plan: Plan): Promise<void> {
  const folders = [...plan.folders.values()]
  // After a lost manifest, the orphan files of a day with no raw files may be its only copy, so they stay.
  const hasRawFiles = new Set(folders.flatMap(({ ledger }) => [...ledger.values()].flatMap(daysIn)))
  for (const table of ETL_TABLES) {
    const known = new Set(tx.files(table.name).map(({ path }) => path))
    for (const path of await filesOnDisk(tx.store, table)) {
      const day = dayOf(table, { path })
      if (!known.has(path) && plan.isRebuilt(day) && hasRawFiles.has(day)) tx.discard(path)
    }
  }
  // `verify` then stops reporting what nothing can repair.
  for (const { ledger, listing } of folders) {
    for (const [name, entry] of ledger) if (!listing.has(name)) ledger.set(name, { ...entry, gone: true })
  }
}
