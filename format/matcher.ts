import type { FieldSource, Format, JsonFormat, Role, TextFormat } from './format.js'
import { type JsonLine, parseJsonLine } from './json.js'
import { linePattern, SIZE, STATUS } from './pattern.js'
import { EPOCH, TIMESTAMP } from './time.js'

/** A line that matches a format. Its fields are still escaped. */
export interface LineMatch {
  readonly format: Format
  get(field: string): string | undefined
  fallbackAgent?(): string | undefined
}

/** To match, a JSON line needs these fields and a request or URL. Its size, if present, must be a number. */
export const REQUIRED_JSON_FIELDS = {
  time: `${TIMESTAMP}|${EPOCH}`,
  status: STATUS,
  remote_addr: '[^ ]*(?:, [^ ]+){0,50}',
} as const

const required = Object.entries(REQUIRED_JSON_FIELDS).map(
  ([role, pattern]) => [role as keyof typeof REQUIRED_JSON_FIELDS, new RegExp(`^(?:${pattern})$`)] as const,
)
const size = new RegExp(`^(?:${SIZE})$`)

/** Returns a function that matches a line of byte text against each format in turn. */
export function createMatcher(formats: readonly Format[]): (line: string) => LineMatch | undefined {
  const matchers = formats.map((format) => (format.kind === 'text' ? textMatcher(format) : jsonMatcher(format)))
  const hasJson = formats.some(({ kind }) => kind === 'json')
  return (line) => {
    const object = hasJson ? parseJsonLine(line) : undefined
    for (const matcher of matchers) {
      const match = matcher(line, object)
      if (match) return match
    }
    return undefined
  }
}

export const findSource = (line: LineMatch | JsonLine, sources: readonly FieldSource[] | undefined) =>
  sources?.find(({ field }) => line.get(field) !== undefined)

export function loggedText(line: LineMatch | JsonLine, sources: readonly FieldSource[] | undefined) {
  const source = findSource(line, sources)
  return source && line.get(source.field)
}

type FormatMatcher = (line: string, object: JsonLine | undefined) => LineMatch | undefined

function textMatcher(format: TextFormat): FormatMatcher {
  const expression = new RegExp(linePattern(format))
  const groups = new Map(format.fields.map(({ name }, index) => [name, index + 1] as const).reverse())
  return (line) => {
    const match = expression.exec(line)
    return match ? { format, get: (field) => match[groups.get(field) ?? match.length] } : undefined
  }
}

function jsonMatcher(format: JsonFormat): FormatMatcher {
  return (_line, object) => {
    if (!object || !findSource(object, format.roles.remote_addr) || findSource(object, format.excludedKeys))
      return undefined
    if (missingRoles(object, format.roles).length > 0) return undefined
    return { format, get: object.get, fallbackAgent: object.fallbackAgent }
  }
}

export function missingRoles(object: JsonLine, roles: Format['roles']): Role[] {
  const missing: Role[] = []
  for (const [role, expression] of required) {
    const text = loggedText(object, roles[role])
    if (text === undefined || !expression.test(text.replaceAll('\\/', '/'))) missing.push(role)
  }
  if (!findSource(object, roles.request) && !findSource(object, roles.url)) missing.push('url')
  if (!size.test(loggedText(object, roles.body_bytes_sent) ?? '')) missing.push('body_bytes_sent')
  return missing
}
