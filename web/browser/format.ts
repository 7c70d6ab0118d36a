import type { Period } from '../../analysis/traffic/result.js'

const COUNT = new Intl.NumberFormat('en')
const COMPACT = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 })

export const count = (value: number): string => COUNT.format(value)
export const compact = (value: number): string => COMPACT.format(value)
export const plural = (value: number, noun: string): string => `${count(value)} ${noun}${value === 1 ? '' : 's'}`

export function percent(share: number, { padded = false } = {}): string {
  const digits = (share * 100).toFixed(1)
  return share > 0 && digits === '0.0' ? '<0.1%' : `${padded ? digits : Number(digits)}%`
}

/** Formats a duration in its two largest units, such as `3m 20s`. */
export function duration(seconds: number): string {
  const whole = Math.round(seconds)
  const [days, hours, minutes] = [whole / 86_400, (whole / 3600) % 24, (whole / 60) % 60].map(Math.floor)
  if (days) return `${count(days)}d ${hours}h`
  if (hours) return `${hours}h ${minutes}m`
  return minutes ? `${minutes}m ${whole % 60}s` : `${whole}s`
}

export function bytes(size: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, size)) / 10))
  return power === 0 ? `${size} B` : `${(size / 1024 ** power).toFixed(1)} ${'KMGT'[power - 1]}iB`
}

// Days and times are already in the warehouse's zone, so they are formatted as UTC to avoid a conversion.
const dayFormat = (options: Intl.DateTimeFormatOptions) =>
  new Intl.DateTimeFormat('en', { timeZone: 'UTC', month: 'short', day: 'numeric', ...options })
const [SHORT_DAY, LONG_DAY, WEEKDAY] = [dayFormat({}), dayFormat({ year: 'numeric' }), dayFormat({ weekday: 'short' })]
const dateOf = (time: string) => new Date(time.slice(0, 10))

export const shortDay = (time: string): string => SHORT_DAY.format(dateOf(time))
export const weekday = (time: string): string => WEEKDAY.format(dateOf(time))
export const period = ({ startDate, endDate }: Period): string =>
  LONG_DAY.formatRange(dateOf(startDate), dateOf(endDate))

export const secondsBetween = (start: string, end: string): number =>
  (Date.parse(`${end.replace(' ', 'T')}Z`) - Date.parse(`${start.replace(' ', 'T')}Z`)) / 1000

export const ago = (ms: number): string => (ms < 60_000 ? 'just now' : `${duration(ms / 1000).split(' ')[0]} ago`)

/** Percent-decodes a URL for display, unless that fails or yields invisible characters. */
export function readableUrl(url: string): string {
  try {
    const decoded = decodeURI(url)
    return /\p{C}/u.test(decoded) ? url : decoded
  } catch {
    return url
  }
}
