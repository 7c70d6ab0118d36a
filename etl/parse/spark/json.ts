// format/json.ts, and the JSON half of format/matcher.ts, in SQL.
import type { FieldSource, Format, JsonFormat } from '../../../format/format.js'
import { FALLBACK_AGENT, JSON_REPAIRS } from '../../../format/json.js'
import { REQUIRED_JSON_FIELDS } from '../../../format/matcher.js'
import { SIZE } from '../../../format/pattern.js'
import { SPARK } from '../../../warehouse/engines/spark/dialect.js'
import { extractOrNull, MARK, matches, matchesWhole, OTHER_MARK, replaceAll } from './regex.js'
import { caseWhen, type QueryStep } from './sql.js'

const { text } = SPARK

const STRICT = `map('allowSingleQuotes', 'false', 'allowNonNumericNumbers', 'false')`
const OBJECT = 'MAP<STRING, STRING>'

const keyOf = (name: string) => text(MARK + name)

/** Computes `json`, a map of the strings in `record` by key, and `json_no`, the first JSON format that it matches. */
export function jsonSteps(formats: readonly Format[]): Record<string, QueryStep> {
  const repaired = JSON_REPAIRS.reduce((subject, [pattern, by]) => replaceAll(subject, pattern, by), 'record')
  // from_json returns the same text for an array and for a string that looks like one, so prefix every string.
  const marked = replaceAll('repaired', '"([^"]*)"', `"${MARK}$1"`)
  // It also ignores trailing garbage, so parse the line in an array, followed by a sentinel object.
  const listed = `from_json('[' || ${marked} || ', {"${OTHER_MARK}": ""}]', 'ARRAY<${OBJECT}>', ${STRICT})`
  const isWhole = `array_size(listed) = 2 AND map_contains_key(get(listed, 1), '${OTHER_MARK}')`

  const paths = pathsIn(formats).map((path) => `${keyOf(path)}, coalesce(object[${keyOf(path)}], ${nested(path)})`)
  const members = paths.length > 0 ? `map_concat(object, map(${paths}))` : 'object'
  const firstText = `CASE WHEN startswith(member, '${MARK}') THEN substr(member, 2)
    WHEN startswith(member, '["') THEN substr(get_json_object(member, '$[0]'), 2) END`
  const cases = formats.flatMap((format, no) =>
    format.kind === 'json' ? [[matchesFormat(format), `${no}`] as const] : [],
  )
  return {
    json_repaired: { repaired: `CASE WHEN ${matches('record', '^\\s*\\{')} THEN ${repaired} END` },
    json_listed: { listed },
    // For a duplicate key, map_concat keeps the last value, as JSON.parse does.
    json_object: { object: `CASE WHEN ${isWhole} THEN map_concat(get(listed, 0)) END` },
    json_texts: { json: `transform_values(${members}, (name, member) -> ${firstText})` },
    json_matched: { json_no: caseWhen([['json IS NULL', 'CAST(NULL AS INT)'], ...cases]) },
  }
}

/** The value of the first source that is present in `json`. */
export const jsonText = (sources: readonly FieldSource[] = []): string =>
  sources.length > 0
    ? `get(array_compact(transform(array(${sources.map(({ field }) => keyOf(field))}), name -> json[name])), 0)`
    : 'CAST(NULL AS STRING)'

export const FALLBACK_AGENT_TEXT = `coalesce(${extractOrNull('repaired', FALLBACK_AGENT, 1)}, ${extractOrNull('repaired', FALLBACK_AGENT, 2)})`

function matchesFormat({ roles, excludedKeys }: JsonFormat): string {
  const conditions = Object.entries(REQUIRED_JSON_FIELDS).map(([role, pattern]) =>
    matchesWhole(`replace(${jsonText(roles[role as keyof typeof REQUIRED_JSON_FIELDS])}, '\\\\/', '/')`, pattern),
  )
  if (excludedKeys) conditions.push(`${jsonText(excludedKeys)} IS NULL`)
  const hasTarget = `${jsonText([...(roles.request ?? []), ...(roles.url ?? [])])} IS NOT NULL`
  const hasSize = matchesWhole(`coalesce(${jsonText(roles.body_bytes_sent)}, '')`, SIZE)
  return [hasTarget, ...conditions, hasSize].join(' AND ')
}

/** The keys that may be paths, such as `request.uri`. */
function pathsIn(formats: readonly Format[]): string[] {
  const sources = formats.flatMap(({ kind, roles, kept }) =>
    kind === 'json' ? [...Object.values(roles), ...kept] : [],
  )
  return [...new Set(sources.flat().map(({ field }) => field))].filter((field) => field.includes('.'))
}

function nested(path: string): string {
  const [first = '', ...rest] = path.split('.')
  const member = (parent: string, name: string) => `map_concat(from_json(${parent}, '${OBJECT}'))[${keyOf(name)}]`
  return rest.reduce(member, `object[${keyOf(first)}]`)
}
