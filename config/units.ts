import { UsageError } from '../common/errors.js'

const BYTES: Record<string, number> = { '': 1, k: 2 ** 10, m: 2 ** 20, g: 2 ** 30, t: 2 ** 40 }
const MILLISECONDS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 }

/** Bytes in a size such as `512MB` or `1.5GiB`. Both spellings count in 1024s. */
export function parseSize(text: string | number): number | undefined {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?) *(?:([kmgt])i?)?b?$/i.exec(String(text).trim()) ?? []
  return amount ? Math.round(Number(amount) * (BYTES[unit.toLowerCase()] ?? 1)) : undefined
}

/** Milliseconds in a duration such as `90s`, `30m`, `2h` or `7d`. Zero alone needs no unit. */
export function parseDuration(text: string | number): number | undefined {
  if (String(text) === '0') return 0
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?) *(ms|s|m|h|d)$/.exec(String(text).trim()) ?? []
  return amount ? Math.round(Number(amount) * (MILLISECONDS[unit] ?? 1)) : undefined
}

/** The `dt` form of a day written `2018-11-01` or `20181101`, if it is a day of the calendar. */
export function parseDay(text: string): string | undefined {
  const [, year, month, day] = /^(\d{4})-?(\d\d)-?(\d\d)$/.exec(text) ?? []
  if (!year) return undefined
  const dt = `${year}${month}${day}`
  return addDays(dt, 0) === dt ? dt : undefined
}

/** The `dt` form of an option that is a day, if it is given. */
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
