import { MillraceError, UsageError } from '../../common/errors.js'
import { MANIFEST } from '../../config/data-folder.js'
import type { Settings } from '../../config/settings.js'
import { changedKeys, keysNeedingRebuild } from '../../config/settings.js'
import { keptColumns } from '../../format/kept-columns.js'
import { namesOf, ODS_TABLES, REJECTED } from '../../warehouse/schema/tables.js'
import { filesOnDisk } from '../../warehouse/storage/manifest.js'
import type { DayRange } from '../../warehouse/storage/snapshot.js'
import type { Transaction } from '../../warehouse/storage/transaction.js'
import { isPrivacyOn } from '../transform/privacy.js'
import { listDays, lostValues, unappliedKeys } from './kept-days.js'
import { readLedger } from './ledger.js'
import { isAllDays } from './select-files.js'
import type { EtlState } from './state.js'

interface RebuildInput {
  readonly state: EtlState | undefined
  readonly settings: Settings
  /** The days that the user asked for. */
  readonly rebuild: DayRange | undefined
  readonly onWarning: (message: string) => void
}

const OTHER_COPIES =
  'new privacy settings change only the tables that etl writes. raw/, set-aside/ and tracker/ hold lines as logged, and ' +
  'marts, exports, results under tasks/ and report.html hold the old values until they are made again or removed'

const CLEAR_DAYS_NOTICE =
  'earlier releases did not apply a change of privacy to days whose raw files were gone. If you ever changed it, run ' +
  'millrace etl --rebuild once to mend those days'

/** The days to rebuild. Throws if the run would mix rows made under different settings. */
export async function daysToRebuild(tx: Transaction, input: RebuildInput): Promise<DayRange | undefined> {
  const { state, settings, rebuild, onWarning } = input
  if (rebuild && isAllDays(rebuild)) return rebuild
  if (!state) {
    const [orphan] = (await Promise.all(ODS_TABLES.map((table) => filesOnDisk(tx.store, table)))).flat()
    if (orphan === undefined) return rebuild
    throw new MillraceError(
      `${tx.store.locate(orphan)} is there but ${MANIFEST} does not know it; restore that file, or run millrace etl --rebuild`,
    )
  }

  if (await mayHoldClearDays(tx, state)) onWarning(CLEAR_DAYS_NOTICE)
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

/** Whether an earlier release, which changed no kept day's privacy, may have left some in clear. True for one run only. */
async function mayHoldClearDays(tx: Transaction, state: EtlState): Promise<boolean> {
  if (state.knowsOfBackground || !isPrivacyOn(state.settings.privacy)) return false
  for (const folder of Object.values(state.folders)) {
    const ledger = await readLedger(tx.store, folder)
    if ([...ledger.values()].some(({ gone }) => gone)) return true
  }
  return false
}

/**
 * Days that cannot be rebuilt keep their time zone and columns, so a change to either is refused while there are any.
 * Warns of what the other changes will not reach.
 */
export function checkKeptDays(keptDays: readonly string[], { state, settings, onWarning }: RebuildInput): void {
  const before = state?.settings ?? settings
  const fixed = (each: Settings) => ({ 'the time zone': each.timezone, 'the kept fields': namesOf(keptColumns(each)) })
  const changed = changedKeys(fixed(before), fixed(settings))
  if (changed.length > 0 && keptDays.length > 0) {
    throw new UsageError(
      `${changed.join(' and ')} cannot change, since raw files of ${listDays(keptDays)} are gone; use a new data folder`,
    )
  }

  const stored = keptDays.filter((day) => day >= (state?.expiredBefore ?? ''))
  // `dropDays` refuses such a change, unless this run's retention drops those days.
  if (stored.length > 0 && lostValues(before.privacy, settings.privacy, { hasAddresses: true })) return
  const isNewPrivacy = changedKeys(before.privacy, settings.privacy).length > 0
  if (stored.length > 0) {
    const how = isNewPrivacy ? 'as stored but for the new privacy settings' : 'as stored'
    const unapplied = unappliedKeys(before, settings)
    const rest = `. Those days cannot follow ${unapplied.join(', ')}; for that, read their logs into a new data folder`
    onWarning(
      `kept the requests of ${listDays(stored)} ${how}, since raw files that fed them are gone${unapplied.length > 0 ? rest : ''}`,
    )
  }
  if (isNewPrivacy && isPrivacyOn(settings.privacy)) onWarning(OTHER_COPIES)
}
