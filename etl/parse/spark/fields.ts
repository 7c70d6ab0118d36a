// format/matcher.ts and format/values.ts in SQL.
import { type Format, type Role, type Source, VARIABLES } from '../../../format/format.js'
import { ANY, patternOf } from '../../../format/pattern.js'
import { cookiePattern, MISSING, REQUEST_PATTERN, TRIMS } from '../../../format/values.js'
import { SPARK } from '../../../warehouse/engines/spark/dialect.js'
import { decoderFor, isAscii } from './bytes.js'
import { jsonSteps, jsonText, STRAY_AGENT_TEXT } from './json.js'
import { alternativeIn, extract, firstMatch, groupCount, groupOf, replaceAll, valueIn } from './regex.js'
import { firstTrue, isPlaceOf, type Step } from './sql.js'

const { text } = SPARK

/** A role, or the index of a field in `parsing.keep`. */
type Slot = Role | number

const ROLES = (Object.keys(VARIABLES) as Role[]).filter((role) => role !== 'cookies')
const PLAIN_ROLES = ['remote_addr', 'remote_user', 'status', 'body_bytes_sent', 'http_referer'] as const
const STORED_ROLES = [...PLAIN_ROLES, 'http_user_agent', 'guid', 'host', 'forwarded_for'] as const

/** The timestamp text of a line that matches a format. */
export const LOGGED_TIME = `replace(get(logged, ${ROLES.indexOf('time')}), '\\\\/', '/')`

const sourcesOf = (format: Format, slot: Slot): readonly Source[] =>
  (typeof slot === 'number' ? format.kept[slot] : format.roles[slot]) ?? []

/**
 * Returns the steps that compute `format_no` (the first format that `record` matches) and the stored values, and the
 * names of the value columns. Kept fields are `_kept_0` and so on.
 */
export function fieldSteps(formats: readonly Format[], encoding: string): [Record<string, Step>, string[]] {
  const kept = formats[0]?.kept.map((_, index) => index) ?? []
  const slots: Slot[] = [...ROLES, ...kept]
  const textOf = (slot: Slot) => inCookie(formats, slot, `get(texts, ${slots.indexOf(slot)})`)
  const isMode = (mode: string) => isPlaceOf('format_no', formats, (format) => format.escape === mode)
  const values = {
    ...Object.fromEntries(STORED_ROLES.map((role) => [role, storedValue(textOf(role), role)])),
    ...Object.fromEntries(kept.map((index) => [`kept_${index}`, storedValue(textOf(index))])),
  }
  const steps = {
    ...matchSteps(formats, slots),
    moded: { mode: `CASE WHEN ${isMode('json')} THEN 'json' WHEN ${isMode('none')} THEN 'none' ELSE 'default' END` },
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
function matchSteps(formats: readonly Format[], slots: readonly Slot[]): Record<string, Step> {
  const textFormats = formats.filter((format) => format.kind === 'text')
  const alternatives = textFormats.map((format) => ({
    pattern: patternOf(format, 'java'),
    groups: slots.map((slot) => {
      const [source] = sourcesOf(format, slot)
      return source && format.fields.findIndex(({ name }) => name === source.field) + 1
    }),
  }))
  const textNo = `get(array(${textFormats.map((format) => formats.indexOf(format))}), ${alternativeIn('fields')})`
  const fromText = slots.map((slot, index) => {
    const hasSlot = isPlaceOf('format_no', formats, (format) => sourcesOf(format, slot).length > 0)
    return `CASE WHEN ${hasSlot} THEN ${valueIn('fields', index)} END`
  })
  const fromJson = formats.flatMap((format, no) => {
    if (format.kind !== 'json') return []
    const texts = slots.map((slot) => {
      const logged = jsonText(sourcesOf(format, slot))
      return slot === 'http_user_agent' ? `coalesce(${logged}, ${STRAY_AGENT_TEXT})` : logged
    })
    return [[`format_no = ${no}`, `array(${texts})`] as const]
  })
  return {
    text_matched: { fields: textFormats.length > 0 ? firstMatch('record', alternatives) : `array('')` },
    ...(fromJson.length > 0 && jsonSteps(formats)),
    chosen: { format_no: `CAST(least(${textNo}, ${fromJson.length > 0 ? 'json_no' : 'NULL'}) AS INT)` },
    gathered: { logged: firstTrue(fromJson, `array(${fromText})`) },
  }
}

/** Extracts the cookie from a slot's text, for the formats in which its source is a Cookie header. */
function inCookie(formats: readonly Format[], slot: Slot, header: string): string {
  const cases = formats.flatMap((format, no) => {
    const sources = sourcesOf(format, slot)
    const cookie = sources.find((source) => source.cookie)?.cookie
    if (!cookie) return []
    const present = sources.map((each) => [`${jsonText([each])} IS NOT NULL`, String(Boolean(each.cookie))] as const)
    const isCookie = format.kind === 'json' ? firstTrue(present, 'false') : 'true'
    return [[`format_no = ${no} AND ${isCookie}`, groupOf(header, cookiePattern(cookie))] as const]
  })
  return firstTrue(cases, header)
}

function storedValue(value: string, role?: Role): string {
  const missing = ['', MISSING, ...(role === 'remote_user' ? ['""'] : [])].map(text)
  const trim = role === 'remote_addr' || role === 'host' ? TRIMS[role] : undefined
  const groups = Array.from({ length: trim ? groupCount(trim) : 0 }, (_, index) => `$${index + 1}`)
  const trimmed = trim ? replaceAll(value, `^(?:${trim})${ANY}*`, groups.join('')) : value
  return `if(${value} NOT IN (${missing}), ${trimmed}, '${role === 'body_bytes_sent' ? 0 : MISSING}')`
}

/** Computes `method` and `request` from the request line, or else from its separately logged parts. */
function requestSteps(textOf: (role: Role) => string): Record<string, Step> {
  const [request, method] = [textOf('request'), textOf('method')]
  const given = `coalesce(${method}, 'GET')`
  const isMethod = `${groupOf(`${given} || ' /'`, REQUEST_PATTERN)} = ${given}`
  return {
    request_parts: {
      target: extract(request, REQUEST_PATTERN, 2),
      url: storedValue(`coalesce(${textOf('url')}, CASE WHEN ${method} IS NOT NULL THEN ${request} END)`),
      query: storedValue(replaceAll(textOf('query'), '^\\?', '')),
    },
    requested: {
      method: `CASE WHEN target <> '' THEN substring_index(${request}, ' ', 1)
        WHEN url <> '${MISSING}' AND ${isMethod} THEN ${given} ELSE '${MISSING}' END`,
      request: `CASE WHEN target <> '' THEN target WHEN url = '${MISSING}' THEN ${storedValue(request)}
        WHEN query = '${MISSING}' OR contains(url, '?') THEN url ELSE url || '?' || query END`,
    },
  }
}
