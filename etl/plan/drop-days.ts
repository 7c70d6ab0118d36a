import type { TableDefinition } from '../../warehouse/schema/tables.js'
import { ODS_TABLES, ORIGIN, PAGEVIEWS, VISITS } from '../../warehouse/schema/tables.js'
import { dayOf, filesOnDisk } from '../../warehouse/storage/manifest.js'
import type { TableFile, Transaction } from '../../warehouse/storage/transaction.js'
import { daysIn } from './ledger.js'
import type { Plan } from './plan.js'

export interface DroppedDays {
  readonly expiredDays: readonly string[]
  /** Days dropped from all the tables, to be rebuilt from their raw files. */
  readonly rebuiltDays: readonly string[]
  /** Days with no raw files, whose pageviews and visits were dropped to be rebuilt from `keptRequests`. */
  readonly resessionizedDays: readonly string[]
  /** The files of `weblog_origin` for those days. */
  readonly keptRequests: readonly TableFile[]
}

/** Removes from the tables the days that have expired, and those that the run will rebuild. */
export async function dropDays(tx: Transaction, plan: Plan): Promise<DroppedDays> {
  const expiredDays = drop(tx, ODS_TABLES, (day) => day < (plan.cutoffs.tables ?? ''))
  const reparsed = plan.files.flatMap(({ entry }) => (entry ? daysIn(entry) : [])).filter(plan.isRebuilt)
  const rebuiltDays = [...new Set([...drop(tx, ODS_TABLES, plan.isRebuilt), ...reparsed])].sort()

  const kept = new Set(plan.rebuild ? plan.keptDays : [])
  const requests = () => tx.files(ORIGIN.name).filter((file) => kept.has(dayOf(ORIGIN, file)))
  // If a day's requests are damaged too, its pageviews and visits are all that is left of it, and they stay.
  for (const file of requests()) if ((await tx.store.sizeOf(file.path)) !== file.bytes) kept.delete(dayOf(ORIGIN, file))
  const keptRequests = requests()
  const days = new Set(keptRequests.map((file) => dayOf(ORIGIN, file)))
  drop(tx, [PAGEVIEWS, VISITS], (day) => days.has(day))
  return { expiredDays, rebuiltDays, resessionizedDays: [...days], keptRequests }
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
  for (const table of ODS_TABLES) {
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
