import { isPlainObject } from '../config/settings.js'

/**
 * nginx fills in a template to write JSON, so a line may contain `\xHH`, raw tabs, `"status":000` or `"size":,`. These
 * replacements, applied in order, produce valid JSON in which every value is a string that is still escaped.
 */
export const JSON_REPAIRS: readonly (readonly [pattern: string, replacement: string])[] = [
  [String.raw`\\\\`, String.raw`\x5c`],
  [String.raw`\\"`, String.raw`\x22`],
  [String.raw`\\`, String.raw`\\`],
  [String.raw`\t`, ' '],
  [String.raw`([{,] *"[^"]*" *: *)(?! |null)([^"{}\[, ]*)(?= *[,}])`, '$1"$2"'],
]

/** Finds a user agent under an unknown key of a repaired line. The value is in whichever group matched. */
export const FALLBACK_AGENT = String.raw`[Uu]ser[_-]?[Aa]gent" *: *\[?"([^"]*)"|"(Mozilla/[^"]*)"`

const repairs = JSON_REPAIRS.map(([pattern, replacement]) => [new RegExp(pattern, 'g'), replacement] as const)
const fallbackAgent = new RegExp(FALLBACK_AGENT)

export interface JsonLine {
  /** Returns the string under a key, or under a path such as `request.uri`. For an array, returns the first item. */
  get(key: string): string | undefined
  fallbackAgent(): string | undefined
}

/** Parses a line of byte text as one JSON object. */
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
      const found = object[key] ?? (key.includes('.') ? splitPath(key).reduce(member, object) : undefined)
      const value: unknown = Array.isArray(found) ? found[0] : found
      return typeof value === 'string' ? value : undefined
    },
    fallbackAgent() {
      const match = fallbackAgent.exec(repaired)
      return match?.[1] ?? match?.[2]
    },
  }
}

/** A cache of split keys. It stays small, because keys come from the settings. */
const paths = new Map<string, string[]>()
const splitPath = (key: string) => paths.get(key) ?? (paths.set(key, key.split('.')).get(key) as string[])

const member = (parent: unknown, key: string): unknown => (isPlainObject(parent) ? parent[key] : undefined)
