import { isPlainObject } from '../config/settings.js'

/**
 * nginx writes JSON by filling in a template, so it may hold `\xHH`, raw tabs, `"status":000` or `"size":,`. These
 * replacements, in order, make it JSON in which every value is a string that still has its escapes.
 */
export const JSON_REPAIRS: readonly (readonly [pattern: string, replacement: string])[] = [
  [String.raw`\\\\`, String.raw`\x5c`],
  [String.raw`\\"`, String.raw`\x22`],
  [String.raw`\\`, String.raw`\\`],
  [String.raw`\t`, ' '],
  [String.raw`([{,] *"[^"]*" *: *)(?! |null)([^"{}\[, ]*)(?= *[,}])`, '$1"$2"'],
]

/** Where the user agent is, in the repaired line, if it is under none of the known keys: the first group that is set. */
export const STRAY_AGENT = String.raw`[Uu]ser[_-]?[Aa]gent" *: *\[?"([^"]*)"|"(Mozilla/[^"]*)"`

const repairs = JSON_REPAIRS.map(([pattern, replacement]) => [new RegExp(pattern, 'g'), replacement] as const)
const strayAgent = new RegExp(STRAY_AGENT)

export interface JsonLine {
  /** The text under a key, or a path such as `request.uri`. Of a list, it is the first. */
  get(key: string): string | undefined
  strayAgent(): string | undefined
}

/** Reads a line of byte text that is one JSON object. */
export function parseJsonLine(line: string): JsonLine | undefined {
  if (!line.trimStart().startsWith('{') || !line.trimEnd().endsWith('}')) return undefined
  const repaired = repairs.reduce((text, [expression, replacement]) => text.replace(expression, replacement), line)
  let object: Record<string, unknown>
  try {
    object = JSON.parse(repaired)
  } catch {
    return undefined
  }
  return {
    get(key) {
      const found = object[key] ?? (key.includes('.') ? pathOf(key).reduce(member, object) : undefined)
      const value: unknown = Array.isArray(found) ? found[0] : found
      return typeof value === 'string' ? value : undefined
    },
    strayAgent() {
      const match = strayAgent.exec(repaired)
      return match?.[1] ?? match?.[2]
    },
  }
}

/** Keys come from the settings, so they are few. */
const paths = new Map<string, string[]>()
const pathOf = (key: string) => paths.get(key) ?? (paths.set(key, key.split('.')).get(key) as string[])

const member = (parent: unknown, key: string): unknown => (isPlainObject(parent) ? parent[key] : undefined)
