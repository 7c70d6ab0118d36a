// format/parser.ts in SQL, in the same order and from the same patterns.
import type { Format } from '../../../format/format.js'
import { MAX_LINE_BYTES, reasonPatterns } from '../../../format/reasons.js'
import { wrappersOf } from '../../../format/wrappers.js'
import { decoderFor, fromUtf8, toByteText, unescaped } from './bytes.js'
import { fieldSteps, LOGGED_TIME } from './fields.js'
import { alternativeIn, firstMatch, matches, valueIn } from './regex.js'
import { firstTrue, inSteps, isPlaceOf } from './sql.js'
import { strayTimeIn, timeSteps } from './time.js'

const BYTE_ORDER_MARK = '\xef\xbb\xbf'

const withoutLineEnd = (line: string) => `trim(TRAILING '\\r\\n' FROM ${line})`

/**
 * Builds a query that parses the `value` column of `lines`, and passes the `keys` columns through. A parsed line has a
 * `format_no`, a rejected one a `parse_error`, and a blank one neither. The time is `clock_ms` and `offset_ms`, as in
 * time.ts. `line` is set if the line is rejected, or may yet be by the neighbour rule.
 */
export function parsedLines(lines: string, place: readonly string[], formats: readonly Format[], encoding: string) {
  const wrappers = wrappersOf('java')
  const wrapped = wrappers.map(({ pattern }) => ({ pattern, groups: [1] }))
  const inner = valueIn('wrapping', 0)
  const [fields, values] = fieldSteps(formats, encoding)
  const unreadable = reasonPatterns(formats, 'java').map(
    ([reason, pattern]) => [matches('record', pattern), `'${reason}'`] as const,
  )
  const mayBeCut = isPlaceOf('format_no', formats, ({ cutFrom }) => cutFrom)

  const steps = {
    cropped: { bytes: withoutLineEnd(toByteText(`substr(CAST(value AS BINARY), 1, ${MAX_LINE_BYTES})`)) },
    unmarked: { bare: `if(startswith(bytes, '${BYTE_ORDER_MARK}'), substr(bytes, 4), bytes)` },
    in_utf8: { whole: decoderFor(encoding).line('bare'), is_too_long: `octet_length(value) > ${MAX_LINE_BYTES}` },
    examined: { wrapping: firstMatch('whole', wrapped), is_blank: `trim(BOTH ' \\t\\r' FROM whole) = ''` },
    recognised: { wrapper_no: alternativeIn('wrapping') },
    unwrapped: {
      record: `CASE WHEN is_too_long THEN NULL WHEN wrapper_no IS NULL THEN whole
        WHEN ${isPlaceOf('wrapper_no', wrappers, ({ partial }) => partial)} THEN NULL
        WHEN ${isPlaceOf('wrapper_no', wrappers, ({ escaped }) => escaped)} THEN ${withoutLineEnd(unescaped(inner, "'json'"))}
        ELSE ${inner} END`,
    },
    ...fields,
    ...timeSteps('own', LOGGED_TIME),
    judged: {
      reason: firstTrue(
        [
          ['own_clock_ms IS NOT NULL', 'NULL'],
          ['is_too_long', "'too long'"],
          ['is_blank', 'NULL'],
          ['record IS NULL', "'cut off'"],
          ['format_no IS NOT NULL', "'impossible date'"],
          ...unreadable,
        ],
        "'unknown format'",
      ),
    },
    ...timeSteps('stray', `CASE WHEN reason IS NOT NULL THEN ${strayTimeIn('whole')} END`),
  }
  return inSteps(
    lines,
    steps,
    `${place}, ${values}, reason AS fault,
     CASE WHEN reason IS NULL THEN format_no END AS format_no,
     CASE WHEN reason IS NOT NULL OR ${mayBeCut} THEN ${fromUtf8('whole')} END AS line,
     if(reason IS NULL, own_clock_ms, stray_clock_ms) AS clock_ms,
     if(reason IS NULL, own_offset_ms, stray_offset_ms) AS offset_ms`,
  )
}
