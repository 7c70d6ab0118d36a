import type { Format, JsonFormat, Role, Source, TextFormat } from './format.js'
import { type JsonLine, parseJsonLine } from './json.js'
import { patternOf, SIZE, STATUS } from './pattern.js'
import { EPOCH, STAMP } from './time.js'

/** A line that fits a format, with its fields still as logged. */
export interface Match {
  readonly format: Format
  get(field: string): string | undefined
  strayAgent?(): string | undefined
}

/** A JSON line fits a format if it has these, a size that is a number if any, and a request or URL. */
export const JSON_NEEDS = { time: `${STAMP}|${EPOCH}`, status: STATUS, remote_addr: '[^ ]*(?:, [^ ]+){0,50}' } as const

const needs = Object.entries(JSON_NEEDS).map(
  ([role, pattern]) => [role as keyof typeof JSON_NEEDS, new RegExp(`^(?:${pattern})$`)] as const,
)
const size = new RegExp(`^(?:${SIZE})$`)

/** Gives a function that finds the first of the formats that a line of byte text fits. */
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

/** The first of the sources that the line has. */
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

/** The roles for which a JSON line has nothing readable, and without which it does not fit. */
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
