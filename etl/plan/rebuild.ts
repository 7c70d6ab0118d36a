import { MillraceError, UsageError } from '../../common/errors.js'
import { changedKeys, type Settings } from '../../config/settings.js'
import { ODS_TABLES, ORIGIN, PAGEVIEWS, REJECTED, type TableDefinition, VISITS } from '../../warehouse/schema/tables.js'
import { dayOf } from '../../warehouse/storage/manifest.js'
import type { DayRange } from '../../warehouse/storage/snapshot.js'
import type { Store } from '../../warehouse/storage/store.js'
import type { Transaction } from '../../warehouse/storage/transaction.js'
import type { EtlState } from './ledger.js'
import { isWhole, type Plan } from './plan.js'

interface RebuildInput {
  readonly state: EtlState | undefined
  readonly settings: Settings
  readonly asked: DayRange | undefined
  readonly onWarning: (message: string) => void
}

/** The days to make again: those asked for, once it is sure that the result will not mix two sets of rules. */
export async function daysToRebuild(tx: Transaction, input: RebuildInput): Promise<DayRange | undefined> {
  const { state, settings, asked, onWarning } = input
  if (asked && isWhole(asked)) return asked
  if (!state) {
    const [stray] = (await Promise.all(ODS_TABLES.map((table) => filesOnDisk(tx.store, table)))).flat()
    if (stray === undefined) return asked
    throw new MillraceError(
      `${tx.store.locate(stray)} is there but state/manifest.json does not know it; restore that file, or run millrace etl --rebuild`,
    )
  }

  const changed = changedKeys(state.settings, settings)
  if (changed.length === 0) return asked
  if (changed.every((key) => key === 'logFormat') && tx.files(REJECTED.name).length > 0) {
    onWarning('the log format is new, so the raw files are read again to recover the rejected lines')
    return {}
  }
  throw new UsageError(
    `the tables were built with another ${changed.join(', ')}; give --rebuild, for all days, to make them again with the new one`,
  )
}

/** Days that are kept were cut by the old zone and have the old columns, so neither may change around them. */
export function checkKeptDays(plan: Plan, reshaped: readonly string[], onWarning: (message: string) => void): void {
  const { keptDays } = plan
  if (keptDays.length === 0) return
  const days =
    keptDays.length > 3 ? `${keptDays.length} days from ${keptDays[0]} to ${keptDays.at(-1)}` : keptDays.join(', ')
  if (reshaped.length > 0) {
    throw new UsageError(
      `${reshaped.join(' and ')} cannot change, since raw files of ${days} are gone; use a new data folder`,
    )
  }
  onWarning(`kept the requests of ${days} as stored, since raw files that fed them are gone`)
}

/** Drops the stored rows of some days from all the tables, and returns the days that had any. */
export function dropDays(tx: Transaction, isDropped: (day: string) => boolean): string[] {
  const days = ODS_TABLES.flatMap((table) => {
    const files = tx.files(table.name).filter((file) => isDropped(dayOf(table, file)))
    tx.remove(table.name, files)
    return files.map((file) => dayOf(table, file))
  })
  return [...new Set(days)]
}

/**
 * Drops the pageviews and visits of days whose raw files are gone, since their stored requests give them again, and
 * returns those days. Where a file of requests is lost too, they are all that is left, and stay.
 */
export async function dropModels(tx: Transaction, keptDays: readonly string[]): Promise<string[]> {
  const kept = new Set(keptDays)
  const requests = tx.files(ORIGIN.name).filter((file) => kept.has(dayOf(ORIGIN, file)))
  const days = new Set(requests.map((file) => dayOf(ORIGIN, file)))
  for (const file of requests) {
    if ((await tx.store.sizeOf(file.path)) !== file.bytes) days.delete(dayOf(ORIGIN, file))
  }
  for (const table of [PAGEVIEWS, VISITS]) {
    tx.remove(
      table.name,
      tx.files(table.name).filter((file) => days.has(dayOf(table, file))),
    )
  }
  return [...days]
}

/** Removes files that lie in some days' folders and belong to no commit, since a reader by glob would count them. */
export async function dropStrays(tx: Transaction, isDropped: (day: string) => boolean): Promise<void> {
  for (const table of ODS_TABLES) {
    const known = new Set(tx.files(table.name).map(({ path }) => path))
    for (const path of await filesOnDisk(tx.store, table)) {
      if (!known.has(path) && isDropped(dayOf(table, { path }))) tx.discard(path)
    }
  }
}

/** What a glob finds of a table. */
export const filesOnDisk = async (store: Store, { name }: TableDefinition): Promise<string[]> =>
  (await store.list(`warehouse/${name}`))
    .filter((file) => file.endsWith('.parquet'))
    .map((file) => `warehouse/${name}/${file}`)
