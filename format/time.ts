import type { Zone } from '../common/zone.js'

const CLOCK = String.raw`(\d\d):(\d\d):(\d\d)(?:[.,](\d{1,9}))?(Z| ?[+-]\d\d:?\d\d)?`

/** The layouts, with the group of each date part. Groups 4 to 8 are hour, minute, second, fraction and offset. */
export const TIME_LAYOUTS = [
  { pattern: String.raw`(\d\d)/([A-Za-z]{3})/(\d{4})[: ]${CLOCK}`, year: 3, month: 2, day: 1 },
  { pattern: String.raw`(\d{4})[-/](\d\d)[-/](\d\d)[T ]${CLOCK}`, year: 1, month: 2, day: 3 },
] as const

/** Epoch seconds and their fraction. The point is optional, so milliseconds and finer units match too. */
export const EPOCH_LAYOUT = String.raw`(\d{10})\.?(\d{0,9})(?:(?<=\d{13})\.\d{1,9})?`

export const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec']

/** A timestamp outside these limits is rejected as an `impossible date`. */
export const TIME_LIMITS = { firstYear: 1900, lastYear: 2999, offsetHours: 18 } as const

const withoutGroups = (pattern: string) => pattern.replace(/\((?!\?)/g, '(?:')

/** Matches a timestamp in any layout, without checking that the date exists. */
export const TIMESTAMP = `(?:${TIME_LAYOUTS.map(({ pattern }) => withoutGroups(pattern)).join('|')})`
export const EPOCH = withoutGroups(EPOCH_LAYOUT)

/** Patterns that find the timestamp of a rejected line, in group 1. The first match wins. */
export const FALLBACK_TIME_PATTERNS = [String.raw`^(?:\{"log":")?[^"]*?(${TIMESTAMP})\]? \\?"`, `(${TIMESTAMP})`]

const layouts = TIME_LAYOUTS.map((layout) => ({ ...layout, expression: new RegExp(`^${layout.pattern}$`) }))
const epoch = new RegExp(`^${EPOCH_LAYOUT}$`)
const fallbackTimes = FALLBACK_TIME_PATTERNS.map((pattern) => new RegExp(pattern))

const fractionMs = (fraction?: string) => (fraction ? Number(fraction.padEnd(3, '0').slice(0, 3)) : 0)

/** Parses a timestamp to epoch milliseconds, or NaN if it is invalid. `zone` applies if it has no UTC offset. */
export function parseTime(text: string, zone: Zone): number {
  for (const layout of layouts) {
    const match = layout.expression.exec(text)
    if (!match) continue
    const monthText = match[layout.month] ?? ''
    const month = monthText.length === 3 ? MONTHS.indexOf(monthText.toLowerCase()) : Number(monthText) - 1
    const midnight = utcMidnight(Number(match[layout.year]), month, Number(match[layout.day]))
    const [hour, minute, second] = [Number(match[4]), Number(match[5]), Number(match[6])]
    if (Number.isNaN(midnight) || hour > 23 || minute > 59 || second > 59) return Number.NaN
    const wall = midnight + ((hour * 60 + minute) * 60 + second) * 1000 + fractionMs(match[7])
    return match[8] ? wall - parseOffset(match[8].trimStart()) : zone.instantOf(wall)
  }
  const match = epoch.exec(text)
  return match ? Number(match[1]) * 1000 + fractionMs(match[2]) : Number.NaN
}

/** Finds the instant of a line that matches no format, or NaN. */
export function fallbackTime(line: string, zone: Zone): number {
  for (const expression of fallbackTimes) {
    const text = expression.exec(line)?.[1]
    if (text) return parseTime(text, zone)
  }
  return Number.NaN
}

function utcMidnight(year: number, month: number, day: number): number {
  if (year < TIME_LIMITS.firstYear || year > TIME_LIMITS.lastYear) return Number.NaN
  if (month < 0 || month > 11 || day < 1) return Number.NaN
  const midnight = Date.UTC(year, month, day)
  return day <= 28 || midnight < Date.UTC(year, month + 1, 1) ? midnight : Number.NaN
}

function parseOffset(text: string): number {
  if (text === 'Z') return 0
  const [hours, minutes] = [Number(text.slice(1, 3)), Number(text.slice(-2))]
  if (hours > TIME_LIMITS.offsetHours || minutes > 59) return Number.NaN
  return (hours * 60 + minutes) * (text.startsWith('-') ? -60_000 : 60_000)
}
