// format/json.ts, and the JSON half of format/matcher.ts, in SQL.
import type { Format, JsonFormat, Source } from '../../../format/format.js'
import { JSON_REPAIRS, STRAY_AGENT } from '../../../format/json.js'
import { JSON_NEEDS } from '../../../format/matcher.js'
import { SIZE } from '../../../format/pattern.js'
import { SPARK } from '../../../warehouse/engines/spark/dialect.js'
import { groupOf, MARK, matches, matchesWhole, OTHER_MARK, replaceAll } from './regex.js'
import { firstTrue, type Step } from './sql.js'

const { text } = SPARK

const STRICT = `map('allowSingleQuotes', 'false', 'allowNonNumericNumbers', 'false')`
const OBJECT = 'MAP<STRING, STRING>'

const keyOf = (name: string) => text(MARK + name)

/** Computes `json`, a map of the strings in `record` by key, and `json_no`, the first JSON format that it matches. */
export function jsonSteps(formats: readonly Format[]): Record<string, Step> {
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
  const fitting = formats.flatMap((format, no) => (format.kind === 'json' ? [[fits(format), `${no}`] as const] : []))
  return {
    json_repaired: { repaired: `CASE WHEN ${matches('record', '^\\s*\\{')} THEN ${repaired} END` },
    json_listed: { listed },
    // For a duplicate key, map_concat keeps the last value, as JSON.parse does.
    json_object: { object: `CASE WHEN ${isWhole} THEN map_concat(get(listed, 0)) END` },
    json_texts: { json: `transform_values(${members}, (name, member) -> ${firstText})` },
    json_fitted: { json_no: firstTrue([['json IS NULL', 'CAST(NULL AS INT)'], ...fitting]) },
  }
}

/** The value of the first source that is present in `json`. */
export const jsonText = (sources: readonly Source[] = []): string =>
  sources.length > 0
    ? `get(array_compact(transform(array(${sources.map(({ field }) => keyOf(field))}), name -> json[name])), 0)`
    : 'CAST(NULL AS STRING)'

export const STRAY_AGENT_TEXT = `coalesce(${groupOf('repaired', STRAY_AGENT, 1)}, ${groupOf('repaired', STRAY_AGENT, 2)})`

function fits({ roles, unless }: JsonFormat): string {
  const needs = Object.entries(JSON_NEEDS).map(([role, pattern]) =>
    matchesWhole(`replace(${jsonText(roles[role as keyof typeof JSON_NEEDS])}, '\\\\/', '/')`, pattern),
  )
  if (unless) needs.push(`${jsonText(unless)} IS NULL`)
  const hasTarget = `${jsonText([...(roles.request ?? []), ...(roles.url ?? [])])} IS NOT NULL`
  return [hasTarget, ...needs, matchesWhole(`coalesce(${jsonText(roles.body_bytes_sent)}, '')`, SIZE)].join(' AND ')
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
