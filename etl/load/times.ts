import { DAY_MS } from '../../common/time.js'
import type { Zone } from '../../common/zone.js'
import { MONTHS, TIME_LIMITS } from '../../format/time.js'

/** Whether `01/02/2018` has its day or its month first. */
export type DateOrder = 'dmy' | 'mdy'

export interface TimeContext {
  /** A time with an offset, or an epoch time, is converted to this zone. Any other is kept as written. */
  readonly zone: Zone
  readonly dateOrder: DateOrder | undefined
}

const SPREADSHEET_EPOCH = Date.UTC(1899, 11, 30)

const ISO_LIKE = /^(\d{4})-(\d\d)-(\d\d)(?: ([01]?\d|2[0-3]):([0-5]\d):([0-5]\d))?$/
const CLOCK =
  /(?:^|[ T,:]+|(?<=日))(?:(上午|下午) ?)?(\d\d?):(\d\d?)(?::(\d\d?)(?:[.,](\d+))?)? ?(?:([ap])\.?m\.?)? ?(Z|UTC|GMT|(?:UTC|GMT)?[+-]\d\d(?::?\d\d)?)?$/i
const YEAR_FIRST = /^(\d{4}) ?[-/.年] ?(\d\d?) ?[-/.月] ?(\d\d?) ?日?$|^(\d{4})(\d\d)(\d\d)$/
const YEAR_LAST = /^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d])/
const NAMED_MONTH =
  /^(?:[a-z]+,? (?=\w+[ ,.-]+\w+[ ,.-]+\d))?(?:(\d\d?)[-/ .]+([a-z]{3,9})|([a-z]{3,9})\.? (\d\d?))[-/ ,.]+(\d{4}|\d\d)$/i

/** Lists the orders in which a date is valid, if it ends in its year and the order matters. */
export function possibleOrders(text: string): DateOrder[] | undefined {
  const [, first, separator, second] = YEAR_LAST.exec(text) ?? []
  if (!first || separator === '.' || Number(first) === Number(second)) return undefined
  return [...(Number(second) <= 12 ? (['dmy'] as const) : []), ...(Number(first) <= 12 ? (['mdy'] as const) : [])]
}

/**
 * Parses a time as people and spreadsheets write it. Returns local time in epoch milliseconds, or NaN. A time without a
 * date is on `day`, and a date without a time is at midnight.
 */
export function readTime(written: string, context: TimeContext, day = Number.NaN): number {
  const iso = ISO_LIKE.exec(written)
  if (iso) {
    const [, year, month, date, hour = 0, minute = 0, second = 0] = iso
    return calendarDay(year, month, date) + ((Number(hour) * 60 + Number(minute)) * 60 + Number(second)) * 1000
  }
  const text = written
    .normalize('NFKC')
    .replace(/\s+/g, ' ')
    .replace(/^(\d{8})[T ]?(\d\d)(\d\d)(\d\d)(Z?)$/, '$1 $2:$3:$4$5')
  const toLocal = (instant: number) => instant + context.zone.offsetAt(instant)
  if (/^\d{10}(?:\.\d+)?$/.test(text)) return toLocal(Math.round(Number(text) * 1000))
  if (/^\d{13}$/.test(text)) return toLocal(Number(text))
  if (/^[2-7]\d{4}(?:[.,]\d+)?$/.test(text))
    return SPREADSHEET_EPOCH + Math.round(Number(text.replace(',', '.')) * 86_400) * 1000

  // Apache puts a colon between the year and the hour.
  const clock = CLOCK.exec(text.replace(/^(\d\d\/\w{3}\/\d{4}):/, '$1 '))
  if (!clock) return readDay(text, context.dateOrder)
  const [, chineseHalf, hours, minutes, seconds = 0, fraction = 0, half = chineseHalf, offset] = clock
  if (Number(hours) > (half ? 12 : 23) || Number(minutes) > 59 || Number(seconds) > 59) return Number.NaN
  const hour = half ? (Number(hours) % 12) + (/p|下午/i.test(half) ? 12 : 0) : Number(hours)
  const midnight = clock.index === 0 ? day : readDay(text.slice(0, clock.index), context.dateOrder)
  const time =
    midnight + ((hour * 60 + Number(minutes)) * 60 + Number(seconds)) * 1000 + Number(`${fraction}00`.slice(0, 3))
  return offset && !Number.isNaN(time) ? toLocal(time - offsetMs(offset)) : time
}

export const startOfDay = (time: number): number => Math.floor(time / DAY_MS) * DAY_MS

function offsetMs(offset: string): number {
  const [, sign, hours = 0, minutes = 0] = /([+-])(\d\d):?(\d\d)?/.exec(offset) ?? []
  return (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * 60_000
}

function readDay(text: string, order: DateOrder | undefined): number {
  const yearFirst = YEAR_FIRST.exec(text)?.slice(1).filter(Boolean)
  if (yearFirst) return calendarDay(yearFirst[0], yearFirst[1], yearFirst[2])
  const [whole, first, separator, second, year] = YEAR_LAST.exec(text) ?? []
  if (whole === text) {
    return (order ?? (separator === '.' ? 'dmy' : 'mdy')) === 'dmy'
      ? calendarDay(year, second, first)
      : calendarDay(year, first, second)
  }
  const [, dayFirst, nameSecond, name = nameSecond, day = dayFirst, namedYear] = NAMED_MONTH.exec(text) ?? []
  return calendarDay(namedYear, MONTHS.indexOf(name?.slice(0, 3).toLowerCase() ?? '') + 1, day)
}

function calendarDay(year: string | undefined, month: string | number | undefined, day: string | undefined): number {
  const fullYear = Number(year) + (year?.length === 2 ? 2000 : 0)
  const date = new Date(Date.UTC(fullYear, Number(month) - 1, Number(day)))
  const exists = date.getUTCMonth() === Number(month) - 1 && date.getUTCDate() === Number(day)
  return exists && fullYear >= TIME_LIMITS.firstYear && fullYear <= TIME_LIMITS.lastYear ? date.getTime() : Number.NaN
}
