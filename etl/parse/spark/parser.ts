// format/parser.ts in SQL, in the same order and from the same patterns.

import { BYTE_ORDER_MARK } from '../../../format/escapes.js'
import type { Format } from '../../../format/format.js'
import { MAX_LINE_BYTES, reasonPatterns } from '../../../format/reasons.js'
import { REMOVED_LINE } from '../../../format/removed-line.js'
import { wrapperPatterns } from '../../../format/wrappers.js'
import { decoderFor, fromUtf8, toByteText, unescaped } from './escapes.js'
import { fieldSteps, LOGGED_TIME } from './fields.js'
import { firstMatch, matchedIndex, matchedValue, matches } from './regex.js'
import { caseWhen, chainSteps, isIndexOf } from './sql.js'
import { fallbackTimeText, timeSteps } from './time.js'

const withoutLineEnd = (line: string) => `trim(TRAILING '\\r\\n' FROM ${line})`

/**
 * Builds a query that parses the `value` column of `lines`, and passes each line's place through. A parsed line has a
 * `format_no`, a rejected one a `parse_error`, and a blank or removed one neither. The time is `clock_ms` and `offset_ms`, as in
 * time.ts. `line` is set if the line is rejected, or may yet be by the neighbour rule.
 */
export function parseLinesQuery(lines: string, formats: readonly Format[], encoding: string) {
  const wrappers = wrapperPatterns('java')
  const wrapped = wrappers.map(({ pattern }) => ({ pattern, groups: [1] }))
  const inner = matchedValue('wrapping', 0)
  const [fields, values] = fieldSteps(formats, encoding)
  const reasons: (readonly [string, string])[] = [
    ['logged_clock_ms IS NOT NULL', 'NULL'],
    ['is_too_long', "'too long'"],
    ['is_blank OR _is_removed', 'NULL'],
    ['record IS NULL', "'cut off'"],
    ['format_no IS NOT NULL', "'impossible date'"],
    ...reasonPatterns(formats, 'java').map(([reason, pattern]) => [matches('record', pattern), `'${reason}'`] as const),
  ]
  const mayBeCut = isIndexOf('format_no', formats, ({ prefixOf }) => prefixOf)

  const steps = {
    truncated: { bytes: withoutLineEnd(toByteText(`substr(CAST(value AS BINARY), 1, ${MAX_LINE_BYTES})`)) },
    without_bom: { bare: `if(startswith(bytes, '${BYTE_ORDER_MARK}'), substr(bytes, 4), bytes)` },
    in_utf8: { whole: decoderFor(encoding).line('bare'), is_too_long: `octet_length(value) > ${MAX_LINE_BYTES}` },
    examined: { wrapping: firstMatch('whole', wrapped), is_blank: `trim(BOTH ' \\t\\r' FROM whole) = ''` },
    recognised: { wrapper_no: matchedIndex('wrapping'), _is_removed: `value = '${REMOVED_LINE}'` },
    unwrapped: {
      record: `CASE WHEN is_too_long THEN NULL WHEN wrapper_no IS NULL THEN whole
        WHEN ${isIndexOf('wrapper_no', wrappers, ({ partial }) => partial)} THEN NULL
        WHEN ${isIndexOf('wrapper_no', wrappers, ({ escaped }) => escaped)} THEN ${withoutLineEnd(unescaped(inner, "'json'"))}
        ELSE ${inner} END`,
    },
    ...fields,
    ...timeSteps('logged', LOGGED_TIME),
    validated: { reason: caseWhen(reasons, "'unknown format'") },
    ...timeSteps('fallback', `CASE WHEN reason IS NOT NULL THEN ${fallbackTimeText('whole')} END`),
  }
  return chainSteps(
    lines,
    steps,
    `file_no, block_start, line_id, _is_removed, ${values}, reason AS parse_error,
     CASE WHEN reason IS NULL THEN format_no END AS format_no,
     CASE WHEN reason IS NOT NULL OR ${mayBeCut} THEN ${fromUtf8('whole')} END AS line,
     if(reason IS NULL, logged_clock_ms, fallback_clock_ms) AS clock_ms,
     if(reason IS NULL, logged_offset_ms, fallback_offset_ms) AS offset_ms`,
  )
}
