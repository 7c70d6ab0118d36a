// format/time.ts in SQL. A "clock" value is a wall-clock time in milliseconds, read as if it were UTC.
import { EPOCH_LAYOUT, FALLBACK_TIME_PATTERNS, MONTHS, TIME_LAYOUTS, TIME_LIMITS } from '../../../format/time.js'
import { extractOrNull, firstMatch, matchedIndex, matchedValue } from './regex.js'
import type { QueryStep } from './sql.js'

const NONE = undefined
const LAYOUTS = [
  ...TIME_LAYOUTS.map(({ pattern, year, month, day }) => ({ pattern, groups: [year, month, day, 4, 5, 6, 7, 8] })),
  { pattern: EPOCH_LAYOUT, groups: [NONE, NONE, NONE, NONE, NONE, 1, 2, NONE] },
].map(({ pattern, groups }) => ({ pattern: `${pattern}\\z`, groups }))

/** Parses a timestamp into `NAME_clock_ms` (NULL if invalid) and `NAME_offset_ms` (NULL if it has no UTC offset). */
export function timeSteps(name: string, subject: string): Record<string, QueryStep> {
  const [match, days, offset] = [`${name}_match`, `${name}_days`, `${name}_offset_ms`]
  const part = (index: number) => matchedValue(match, index)
  const number = (digits: string) => `TRY_CAST(${digits} AS BIGINT)`
  const [year, month, day, zone] = [part(0), part(1), part(2), part(7)]
  const [hour, minute, second] = [3, 4, 5].map((index) => number(part(index)))
  const milliseconds = number(`rpad(${part(6)}, 3, '0')`)
  const isEpoch = `${matchedIndex(match)} = ${TIME_LAYOUTS.length}`

  const monthNo = `if(length(${month}) = 3, CAST(find_in_set(lower(${month}), '${MONTHS}') AS STRING), ${month})`
  const [zoneHours, zoneMinutes] = [number(`substr(ltrim(${zone}), 2, 2)`), number(`right(${zone}, 2)`)]
  const isPossible = `${number(year)} BETWEEN ${TIME_LIMITS.firstYear} AND ${TIME_LIMITS.lastYear}
    AND ${hour} <= 23 AND ${minute} <= 59 AND ${second} <= 59
    AND (${zone} IN ('', 'Z') OR ${zoneHours} <= ${TIME_LIMITS.offsetHours} AND ${zoneMinutes} <= 59)`
  return {
    [`${name}_matched`]: { [match]: firstMatch(subject, LAYOUTS) },
    [`${name}_dated`]: {
      [days]: `unix_date(TRY_CAST(${year} || '-' || ${monthNo} || '-' || ${day} AS DATE))`,
      [offset]: `CASE WHEN ${isEpoch} OR ${zone} = 'Z' THEN 0
        ELSE (${zoneHours} * 60 + ${zoneMinutes}) * if(contains(${zone}, '-'), -60000, 60000) END`,
    },
    [`${name}_timed`]: {
      [`${name}_clock_ms`]: `${milliseconds} + 1000 * CASE WHEN ${isEpoch} THEN ${second}
        WHEN ${isPossible} THEN ((${days} * 24 + ${hour}) * 60 + ${minute}) * 60 + ${second} END`,
    },
  }
}

export const fallbackTimeText = (line: string): string =>
  `coalesce(${FALLBACK_TIME_PATTERNS.map((pattern) => extractOrNull(line, pattern))})`
