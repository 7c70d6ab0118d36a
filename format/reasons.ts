import type { Format } from './format.js'
import { ANY, cutOffPattern, END, type Flavour } from './pattern.js'
import { TIMESTAMP } from './time.js'

export type RejectReason = 'cut off' | 'lines run together' | 'impossible date' | 'unknown format' | 'too long'

/** A longer line is rejected without parsing, and stored truncated to this size. */
export const MAX_LINE_BYTES = 4 * 2 ** 20

/** Patterns that classify a line that matches no format. The first match wins; the default is `unknown format`. */
export function reasonPatterns(formats: readonly Format[], flavour: Flavour): [RejectReason, string][] {
  const time = String.raw`${TIMESTAMP}(?:\]| "|\||\t)`
  const together = [
    // The lookahead and backreference form an atomic group, which prevents quadratic backtracking.
    String.raw`^(?=(${ANY}*?${time}))\1${ANY}*?${time}`,
    String.raw`^[^\[]*\[\d[^\]]*\[${TIMESTAMP}\]`,
    String.raw`^\{${ANY}*[^:,\[ ] ?\{ ?"`,
  ]
  const beginnings = formats.flatMap((format) => (format.kind === 'text' ? [cutOffPattern(format, flavour)] : []))
  return [
    ['lines run together', together.join('|')],
    ['cut off', String.raw`^\{ *"${ANY}*[^} ] *${END}`],
    ...beginnings.map((pattern): [RejectReason, string] => ['cut off', pattern]),
  ]
}
