// Which changes of settings the kept days can follow: those that a rebuild takes from the tables, as their raw files are gone.
import { UsageError } from '../../common/errors.js'
import { DAY_MS, isoDay } from '../../common/time.js'
import { createZone } from '../../common/zone.js'
import { changedKeys, keysNeedingRebuild, type Settings } from '../../config/settings.js'
import { dayOfFile } from '../../model/reopen.js'
import { UNKNOWN_DAY } from '../../warehouse/schema/tables.js'
import type { TableFile } from '../../warehouse/storage/transaction.js'
import type { Privacy } from '../transform/privacy.js'

/** The kept days' files of `weblog_origin`, `click_events` and `weblog_rejected`. The other tables are made from these. */
export type KeptFiles = Readonly<Record<'requests' | 'events' | 'rejected', readonly TableFile[]>>

export const daysOf = (files: readonly TableFile[]): string[] => [...new Set(files.map(dayOfFile))].sort()

export const listDays = (days: readonly string[]): string =>
  days.length > 3 ? `${days.length} days from ${days[0]} to ${days.at(-1)}` : days.join(', ')

/**
 * What rows stored under `before` lack for `after`, if anything. Rejected lines have no column of addresses, and read the
 * same under any salt and either way of hiding.
 */
export function lostValues(before: Privacy, after: Privacy, { hasAddresses }: { hasAddresses: boolean }) {
  const stillDropped = new Set(after.dropQueryParameters.map((name) => name.toLowerCase()))
  const wanted = before.dropQueryParameters.filter((name) => !stillDropped.has(name.toLowerCase()))
  if (wanted.length > 0) return `the stored URLs no longer have ${wanted.join(', ')}`

  if (before.addresses === 'keep' || (!hasAddresses && after.addresses !== 'keep')) return undefined
  const isHashed = before.addresses === 'hash'
  if (after.addresses !== before.addresses) return `the stored addresses are ${isHashed ? 'hashed' : 'truncated'}`
  return isHashed && after.salt !== before.salt ? 'the stored addresses are hashed with the old salt' : undefined
}

/** The error for a change of privacy that some kept days cannot follow. */
export function privacyRefusal(why: string, days: readonly string[], { timezone }: Settings): UsageError {
  const last = days.at(-1) ?? UNKNOWN_DAY
  const today = createZone(timezone).dtOf(Date.now())
  const newerDays = last === UNKNOWN_DAY ? 0 : (Date.parse(isoDay(today)) - Date.parse(isoDay(last))) / DAY_MS - 1
  const orDrop = newerDays > 0 ? `, or drop every day up to ${last} with retention: { tableDays: ${newerDays} }` : ''
  return new UsageError(
    `privacy cannot change in this way, since raw files of ${listDays(days)} are gone and ${why}. Nothing was changed. ` +
      `Put the earlier privacy settings back, or use a new data folder${orDrop}`,
  )
}

/** Whether the stored addresses show if a client was in a range. */
export function canMatch({ addresses }: Privacy, range: string): boolean {
  if (addresses !== 'truncate') return addresses === 'keep'
  return Number(range.split('/')[1] ?? 128) <= (range.includes(':') ? 48 : 24)
}

/** The settings that kept days cannot follow in full, because they need something of a line that is not stored. */
export function unappliedKeys(before: Settings, after: Settings): string[] {
  const ofLines = keysNeedingRebuild(before, after).filter((key) => /^(?:logFormat|parsing|tracker)\b/.test(key))
  const [was, now] = [before.validation, after.validation]
  if (changedKeys(was, now).length === 0) return ofLines
  // Lines that were left out cannot be judged again.
  if (!was.storeInvalid) return [...ofLines, 'validation']

  const hiddenRanges = ({ excluded }: typeof was) =>
    excluded.addresses.filter((range) => !canMatch(before.privacy, range))
  const hasPrefetch = ({ background }: typeof was) => background && 'prefetch' in background
  const namesDropped = Object.entries(now.background || {}).filter(
    ([name, rule]) =>
      rule !== Object(was.background)[name] &&
      before.privacy.dropQueryParameters.some((parameter) => rule.toLowerCase().includes(parameter.toLowerCase())),
  )
  const ofRules = [
    ...(now.storeInvalid ? [] : ['storeInvalid']),
    ...(hiddenRanges(now).length > 0 ? ['excluded.addresses'] : []),
    ...(hasPrefetch(now) && !hasPrefetch(was) ? ['background.prefetch'] : []),
    ...namesDropped.map(([name]) => `background.${name}`),
  ]
  return [...ofLines, ...new Set(ofRules.map((key) => `validation.${key}`))]
}
