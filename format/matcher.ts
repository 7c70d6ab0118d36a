import type { Format, JsonFormat, Role, Source, TextFormat } from './format.js'
import { type JsonLine, parseJsonLine } from './json.js'
import { patternOf, SIZE, STATUS } from './pattern.js'
import { EPOCH, STAMP } from './time.js'

/** A line that matches a format. Its fields are still escaped. */
export interface Match {
  readonly format: Format
  get(field: string): string | undefined
  strayAgent?(): string | undefined
}

/** To match, a JSON line needs these fields and a request or URL. Its size, if present, must be a number. */
export const JSON_NEEDS = { time: `${STAMP}|${EPOCH}`, status: STATUS, remote_addr: '[^ ]*(?:, [^ ]+){0,50}' } as const

const needs = Object.entries(JSON_NEEDS).map(
  ([role, pattern]) => [role as keyof typeof JSON_NEEDS, new RegExp(`^(?:${pattern})$`)] as const,
)
const size = new RegExp(`^(?:${SIZE})$`)

/** Returns a function that matches a line of byte text against each format in turn. */
export function createMatcher(formats: readonly Format[]): (line: string) => Match | undefined {
  const matchers = formats.map((format) => (format.kind === 'text' ? textMatcher(format) : jsonMatcher(format)))
  return (line) => {
    let parsed: JsonLine | undefined | null = null
    const json = () => {
      if (parsed === null) parsed = parseJsonLine(line)
      return parsed
    }
    for (const matcher of matchers) {
      const match = matcher(line, json)
      if (match) return match
    }
    return undefined
  }
}

/** Finds the first source that is present in the line. */
export const sourceIn = (match: Pick<Match, 'get'>, sources: readonly Source[] | undefined): Source | undefined =>
  sources?.find(({ field }) => match.get(field) !== undefined)

export function loggedText(match: Pick<Match, 'get'>, sources: readonly Source[] | undefined): string | undefined {
  const source = sourceIn(match, sources)
  return source && match.get(source.field)
}

type Matcher = (line: string, json: () => JsonLine | undefined) => Match | undefined

function textMatcher(format: TextFormat): Matcher {
  const expression = new RegExp(patternOf(format))
  const groups = new Map(format.fields.map(({ name }, index) => [name, index + 1] as const).reverse())
  return (line) => {
    const match = expression.exec(line)
    return match ? { format, get: (field) => match[groups.get(field) ?? match.length] } : undefined
  }
}

function jsonMatcher(format: JsonFormat): Matcher {
  return (_line, json) => {
    const object = json()
    if (!object || !sourceIn(object, format.roles.remote_addr) || sourceIn(object, format.unless)) return undefined
    if (unmetNeeds(object, format.roles).length > 0) return undefined
    return { format, get: object.get, strayAgent: object.strayAgent }
  }
}

/** Lists the required roles that are missing or invalid in a JSON line. */
export function unmetNeeds(object: JsonLine, roles: Format['roles']): Role[] {
  const unmet: Role[] = []
  for (const [role, expression] of needs) {
    const text = loggedText(object, roles[role])
    if (text === undefined || !expression.test(text.replaceAll('\\/', '/'))) unmet.push(role)
  }
  if (!sourceIn(object, roles.request) && !sourceIn(object, roles.url)) unmet.push('url')
  if (!size.test(loggedText(object, roles.body_bytes_sent) ?? '')) unmet.push('body_bytes_sent')
  return unmet
}
