// format/matcher.ts and format/values.ts in SQL.
import { type FieldSource, type Format, type Role, VALUE_ROLES } from '../../../format/format.js'
import { ANY, linePattern } from '../../../format/pattern.js'
import { cookiePattern, MISSING, REQUEST_PATTERN, ROLE_FIELDS, TRIMS } from '../../../format/values.js'
import { SPARK } from '../../../warehouse/engines/spark/dialect.js'
import { decoderFor, isAscii } from './escapes.js'
import { FALLBACK_AGENT_TEXT, jsonSteps, jsonText } from './json.js'
import { extract, extractOrNull, firstMatch, groupCount, matchedIndex, matchedValue, replaceAll } from './regex.js'
import { caseWhen, isIndexOf, type QueryStep } from './sql.js'

const { text } = SPARK

/** A role, or the index of a field in `parsing.keep`. */
type Slot = Role | number

export const LOGGED_TIME = `replace(get(logged, ${VALUE_ROLES.indexOf('time')}), '\\\\/', '/')`

const sourcesOf = (format: Format, slot: Slot): readonly FieldSource[] =>
  (typeof slot === 'number' ? format.kept[slot] : format.roles[slot]) ?? []

/**
 * Returns the steps that compute `format_no` (the first format that `record` matches) and the stored values, and the
 * names of the value columns. Kept fields are `_kept_0` and so on.
 */
export function fieldSteps(formats: readonly Format[], encoding: string): [Record<string, QueryStep>, string[]] {
  const kept = formats[0]?.kept.map((_, index) => index) ?? []
  const slots: Slot[] = [...VALUE_ROLES, ...kept]
  const textOf = (slot: Slot) => inCookie(formats, slot, `get(texts, ${slots.indexOf(slot)})`)
  const isMode = (mode: string) => isIndexOf('format_no', formats, (format) => format.escape === mode)
  const values = {
    ...Object.fromEntries(ROLE_FIELDS.map((role) => [role, storedValue(textOf(role), role)])),
    ...Object.fromEntries(kept.map((index) => [`_kept_${index}`, storedValue(textOf(index))])),
  }
  const steps = {
    ...matchSteps(formats, slots),
    escape_mode: {
      mode: `CASE WHEN ${isMode('json')} THEN 'json' WHEN ${isMode('none')} THEN 'none' ELSE 'default' END`,
    },
    decoded: {
      texts: `if(${isAscii('record')} AND NOT contains(record, '\\\\'), logged,
        transform(logged, field -> ${decoderFor(encoding).field('field', 'mode')}))`,
    },
    ...requestSteps(textOf),
    stored: values,
  }
  return [steps, ['method', 'request', ...Object.keys(values)]]
}

/** Computes `format_no` and `logged`, an array of each slot's escaped text, with NULL for a missing one. */
function matchSteps(formats: readonly Format[], slots: readonly Slot[]): Record<string, QueryStep> {
  const textFormats = formats.filter((format) => format.kind === 'text')
  const alternatives = textFormats.map((format) => ({
    pattern: linePattern(format, 'java'),
    groups: slots.map((slot) => {
      const [source] = sourcesOf(format, slot)
      return source && format.fields.findIndex(({ name }) => name === source.field) + 1
    }),
  }))
  const textNo = `get(array(${textFormats.map((format) => formats.indexOf(format))}), ${matchedIndex('fields')})`
  const fromText = slots.map((slot, index) => {
    const hasSlot = isIndexOf('format_no', formats, (format) => sourcesOf(format, slot).length > 0)
    return `CASE WHEN ${hasSlot} THEN ${matchedValue('fields', index)} END`
  })
  const fromJson = formats.flatMap((format, no) => {
    if (format.kind !== 'json') return []
    const texts = slots.map((slot) => {
      const logged = jsonText(sourcesOf(format, slot))
      return slot === 'http_user_agent' ? `coalesce(${logged}, ${FALLBACK_AGENT_TEXT})` : logged
    })
    return [[`format_no = ${no}`, `array(${texts})`] as const]
  })
  return {
    text_matched: { fields: textFormats.length > 0 ? firstMatch('record', alternatives) : `array('')` },
    ...(fromJson.length > 0 && jsonSteps(formats)),
    chosen: { format_no: `CAST(least(${textNo}, ${fromJson.length > 0 ? 'json_no' : 'NULL'}) AS INT)` },
    gathered: { logged: caseWhen(fromJson, `array(${fromText})`) },
  }
}

/** Extracts the cookie from a slot's text, for the formats in which its source is a Cookie header. */
function inCookie(formats: readonly Format[], slot: Slot, header: string): string {
  const cases = formats.flatMap((format, no) => {
    const sources = sourcesOf(format, slot)
    const cookie = sources.find((source) => source.cookie)?.cookie
    if (!cookie) return []
    const present = sources.map((each) => [`${jsonText([each])} IS NOT NULL`, String(Boolean(each.cookie))] as const)
    const isCookie = format.kind === 'json' ? caseWhen(present, 'false') : 'true'
    return [[`format_no = ${no} AND ${isCookie}`, extractOrNull(header, cookiePattern(cookie))] as const]
  })
  return caseWhen(cases, header)
}

function storedValue(value: string, role?: Role): string {
  const missing = ['', MISSING, ...(role === 'remote_user' ? ['""'] : [])].map(text)
  const trim = role === 'remote_addr' || role === 'host' ? TRIMS[role] : undefined
  const groups = Array.from({ length: trim ? groupCount(trim) : 0 }, (_, index) => `$${index + 1}`)
  const trimmed = trim ? replaceAll(value, `^(?:${trim})${ANY}*`, groups.join('')) : value
  return `if(${value} NOT IN (${missing}), ${trimmed}, '${role === 'body_bytes_sent' ? 0 : MISSING}')`
}

/** Computes `method` and `request` from the request line, or else from its separately logged parts. */
function requestSteps(textOf: (role: Role) => string): Record<string, QueryStep> {
  const [request, method] = [textOf('request'), textOf('method')]
  const given = `coalesce(${method}, 'GET')`
  const isMethod = `${extractOrNull(`${given} || ' /'`, REQUEST_PATTERN)} = ${given}`
  return {
    request_parts: {
      target: extract(request, REQUEST_PATTERN, 2),
      url: storedValue(`coalesce(${textOf('url')}, CASE WHEN ${method} IS NOT NULL THEN ${request} END)`),
      query: storedValue(replaceAll(textOf('query'), '^\\?', '')),
    },
    request_line: {
      method: `CASE WHEN target <> '' THEN substring_index(${request}, ' ', 1)
        WHEN url <> '${MISSING}' AND ${isMethod} THEN ${given} ELSE '${MISSING}' END`,
      request: `CASE WHEN target <> '' THEN target WHEN url = '${MISSING}' THEN ${storedValue(request)}
        WHEN query = '${MISSING}' OR contains(url, '?') THEN url ELSE url || '?' || query END`,
    },
  }
}
