import { DAY_MS } from './time.js'

/** A time zone. A wall time is the local clock time, in milliseconds since 1970 as if it were UTC. */
export interface Zone {
  /** Milliseconds that the zone is ahead of UTC. */
  offsetAt(instant: number): number
  /** `YYYY-MM-DD HH:MM:SS` */
  localText(instant: number): string
  /** `YYYYMMDD` */
  dtOf(instant: number): string
  /** A repeated wall time is its earlier instant, and a skipped one moves forward by the gap, as in java.time. */
  instantOf(wall: number): number
}

const CACHED_DAYS = 10_000
const TWO_DIGITS = Array.from({ length: 60 }, (_, value) => String(value).padStart(2, '0'))

/** The zone for an IANA name or a fixed offset such as `+08:00`. */
export function createZone(name: string): Zone {
  const fixed = name === 'UTC' || /^[+-]/.test(name) ? offsetIn(name) : undefined
  const offsetAt = fixed === undefined ? namedOffsets(name) : () => fixed
  const dateOf = byDay((start) => {
    const iso = new Date(start).toISOString().slice(0, 10)
    return { iso, dt: iso.replaceAll('-', '') }
  })
  return {
    offsetAt,
    dtOf: (instant) => dateOf(instant + offsetAt(instant)).dt,
    localText(instant) {
      const wall = instant + offsetAt(instant)
      const second = Math.floor((wall - Math.floor(wall / DAY_MS) * DAY_MS) / 1000)
      const [hour, minute] = [Math.floor(second / 3600), Math.floor(second / 60) % 60]
      return `${dateOf(wall).iso} ${TWO_DIGITS[hour]}:${TWO_DIGITS[minute]}:${TWO_DIGITS[second % 60]}`
    },
    instantOf(wall) {
      if (fixed !== undefined) return wall - fixed
      const [before, after] = [offsetAt(wall - DAY_MS), offsetAt(wall + DAY_MS)]
      return offsetAt(wall - before) !== before && offsetAt(wall - after) === after ? wall - after : wall - before
    },
  }
}

function offsetIn(text: string): number {
  const [, sign, hours = 0, minutes = 0, seconds = 0] = /([+-])(\d\d):(\d\d)(?::(\d\d))?$/.exec(text) ?? []
  const offset = (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds)) * 1000
  return sign === '-' ? 0 - offset : offset
}

/** Intl takes microseconds to answer, so it is asked about each day's ends, and where between them the clocks change. */
function namedOffsets(timeZone: string): (instant: number) => number {
  const format = new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' })
  const lookUp = (instant: number) => offsetIn(format.format(instant))
  const dayOf = byDay((start) => {
    const [before, after] = [lookUp(start), lookUp(start + DAY_MS)]
    let [low, change] = [start, start + DAY_MS]
    while (before !== after && change - low > 1) {
      const middle = Math.floor((low + change) / 2)
      if (lookUp(middle) === before) low = middle
      else change = middle
    }
    return { before, after, change }
  })
  return (instant) => {
    const { before, after, change } = dayOf(instant)
    return instant < change ? before : after
  }
}

/** Remembers what `compute` gives for the start of a time's day. */
function byDay<Value>(compute: (start: number) => Value): (time: number) => Value {
  const known = new Map<number, Value>()
  return (time) => {
    const day = Math.floor(time / DAY_MS)
    let value = known.get(day)
    if (value === undefined) {
      if (known.size >= CACHED_DAYS) known.clear()
      value = compute(day * DAY_MS)
      known.set(day, value)
    }
    return value
  }
}
