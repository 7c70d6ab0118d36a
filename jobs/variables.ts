import { UsageError } from '../common/errors.js'
import { addDays, parseDay } from '../common/time.js'
import { createZone } from '../common/zone.js'

export type Variables = ReadonlyMap<string, string>

interface FillOptions {
  /** Where the text was written, for an error. */
  readonly place: string
  /** Makes a value safe for where it goes. */
  readonly escaped?: (value: string) => string
}

/** Puts values in for each `${name}`, and for `$name` where that name has a value. */
export function fill(text: string, variables: Variables, { place, escaped = String }: FillOptions): string {
  return text.replace(/\$\{([\w.:-]+)\}|\$(\w+)/g, (written, braced?: string, bare?: string) => {
    const value = variables.get(braced ?? bare ?? '')
    if (value !== undefined) return escaped(value)
    if (bare) return written
    throw new UsageError(`${place}: ${written} has no value; those that have are ${[...variables.keys()].join(', ')}`)
  })
}

export const usesDay = (text: string): boolean => /\$\{dt\}|\$dt\b/.test(text)

/** The `dt` of a day such as `2018-11-01`, `20181101`, `today` or `yesterday`. */
export function resolveDay(day: string, timezone: string): string {
  const today = () => createZone(timezone).dtOf(Date.now())
  const dt = day === 'today' ? today() : day === 'yesterday' ? addDays(today(), -1) : parseDay(day)
  if (!dt) throw new UsageError(`${day} is not a day; give one such as 2018-11-01, today or yesterday`)
  return dt
}
