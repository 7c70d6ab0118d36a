import { UsageError } from './errors.js'

export const DAY_MS = 86_400_000

/** A date written `2018-11-01` or `20181101`, as a `dt`; `undefined` if there is no such date. */
export function parseDay(text: string): string | undefined {
  const [, year, month, day] = /^(\d{4})-?(\d\d)-?(\d\d)$/.exec(text) ?? []
  if (!year) return undefined
  const dt = `${year}${month}${day}`
  return addDays(dt, 0) === dt ? dt : undefined
}

/** Parses an optional date option as a `dt`, and throws if it is malformed. */
export function checkedDay(option: string, text: string | undefined): string | undefined {
  const day = text === undefined ? undefined : parseDay(text)
  if (text !== undefined && !day) throw new UsageError(`${option}: expected a day such as 2018-11-01, not ${text}`)
  return day
}

/** The `dt` that is some days after another. */
export function addDays(dt: string, days: number): string {
  const date = new Date(0)
  date.setUTCFullYear(Number(dt.slice(0, 4)), Number(dt.slice(4, 6)) - 1, Number(dt.slice(6)) + days)
  return date.toISOString().slice(0, 10).replaceAll('-', '')
}

/** A `dt` as `2018-11-01`. */
export const isoDay = (dt: string): string => dt.replace(/^(\d{4})(\d\d)(\d\d)$/, '$1-$2-$3')

/** Whether this is an IANA zone name or a fixed offset such as `+08:00`. */
export function isTimezone(zone: string): boolean {
  if (zone === 'UTC' || /^[+-](?:0\d|1[0-4]):[0-5]\d$/.test(zone)) return true
  try {
    return Boolean(new Intl.DateTimeFormat('en', { timeZone: zone }))
  } catch {
    return false
  }
}
