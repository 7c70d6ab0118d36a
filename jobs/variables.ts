import { UsageError } from '../common/errors.js'
import { addDays, parseDay } from '../common/time.js'
import { createZone } from '../common/zone.js'

export type Variables = ReadonlyMap<string, string>

/**
 * Replaces `${name}` and `$name`. An unknown `${name}` is an error, which names `origin`: the option or `FILE:LINE` that
 * the text comes from. An unknown `$name` is left as it is.
 */
export function substitute(text: string, variables: Variables, origin: string, escapeValue = (value: string) => value) {
  return text.replace(/\$\{([\w.:-]+)\}|\$(\w+)/g, (match, braced?: string, bare?: string) => {
    const value = variables.get(braced ?? bare ?? '')
    if (value !== undefined) return escapeValue(value)
    if (bare) return match
    throw new UsageError(`${origin}: ${match} has no value; those that have are ${[...variables.keys()].join(', ')}`)
  })
}

export const usesDay = (text: string): boolean => /\$\{dt\}|\$dt\b/.test(text)

/** Converts `2018-11-01`, `20181101`, `today` or `yesterday` to a `dt`. */
export function resolveDay(day: string, timezone: string): string {
  const today = () => createZone(timezone).dtOf(Date.now())
  const dt = day === 'today' ? today() : day === 'yesterday' ? addDays(today(), -1) : parseDay(day)
  if (!dt) throw new UsageError(`${day} is not a day; give one such as 2018-11-01, today or yesterday`)
  return dt
}
