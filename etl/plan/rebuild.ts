import { MillraceError, UsageError } from '../../common/errors.js'
import type { Settings } from '../../config/settings.js'
import { changedKeys, keysNeedingRebuild } from '../../config/settings.js'
import { keptColumns } from '../../format/kept-columns.js'
import { namesOf, ODS_TABLES, REJECTED } from '../../warehouse/schema/tables.js'
import { filesOnDisk } from '../../warehouse/storage/manifest.js'
import type { DayRange } from '../../warehouse/storage/snapshot.js'
import type { Transaction } from '../../warehouse/storage/transaction.js'
import { isAllDays } from './select-files.js'
import type { EtlState } from './state.js'

interface RebuildInput {
  readonly state: EtlState | undefined
  readonly settings: Settings
  /** The days that the user asked for. */
  readonly rebuild: DayRange | undefined
  readonly onWarning: (message: string) => void
}

/** The days to rebuild. Throws if the run would mix rows made under different settings. */
export async function daysToRebuild(tx: Transaction, input: RebuildInput): Promise<DayRange | undefined> {
  const { state, settings, rebuild, onWarning } = input
  if (rebuild && isAllDays(rebuild)) return rebuild
  if (!state) {
    const [orphan] = (await Promise.all(ODS_TABLES.map((table) => filesOnDisk(tx.store, table)))).flat()
    if (orphan === undefined) return rebuild
    throw new MillraceError(
      `${tx.store.locate(orphan)} is there but state/manifest.json does not know it; restore that file, or run millrace etl --rebuild`,
    )
  }

  const changed = keysNeedingRebuild(state.settings, settings)
  if (changed.length === 0) return rebuild
  if (changed.every((key) => key === 'logFormat') && tx.files(REJECTED.name).length > 0) {
    onWarning('the log format is new, so the raw files are read again to recover the rejected lines')
    return {}
  }
  throw new UsageError(
    `the tables were built with another ${changed.join(', ')}; give --rebuild, for all days, to make them again with the new one`,
  )
}

/** Days that cannot be rebuilt keep their time zone and columns, so a change to either is refused while there are any. */
export function checkKeptDays(keptDays: readonly string[], { state, settings, onWarning }: RebuildInput): void {
  if (keptDays.length === 0) return
  const days =
    keptDays.length > 3 ? `${keptDays.length} days from ${keptDays[0]} to ${keptDays.at(-1)}` : keptDays.join(', ')
  const fixed = (each: Settings) => ({ 'the time zone': each.timezone, 'the kept fields': namesOf(keptColumns(each)) })
  const changed = changedKeys(fixed(state?.settings ?? settings), fixed(settings))
  if (changed.length > 0) {
    throw new UsageError(
      `${changed.join(' and ')} cannot change, since raw files of ${days} are gone; use a new data folder`,
    )
  }
  onWarning(`kept the requests of ${days} as stored, since raw files that fed them are gone`)
}
