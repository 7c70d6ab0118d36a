// Regex functions in Spark SQL. The patterns from format/ are already in Java's syntax, so they bypass the dialect.
import { ANY } from '../../../format/pattern.js'
import { SPARK } from '../../../warehouse/engines/spark/dialect.js'

const { text } = SPARK

/** Delimiters that cannot occur in byte text, which has no character above U+00FF. */
export const [MARK, OTHER_MARK] = ['\u0100', '\u0101']

/** Quotes a pattern, replacing `[\s\S]` with a single range, which Java matches much faster. */
const literal = (pattern: string) => text(pattern.replaceAll(ANY, '[\\x00-\\x{10ffff}]'))

export const matches = (subject: string, pattern: string): string => `regexp_like(${subject}, ${literal(pattern)})`

export const matchesWhole = (subject: string, pattern: string): string => matches(subject, `^(?:${pattern})\\z`)

/** Extracts a group of the first match, or ''. */
export const extract = (subject: string, pattern: string, group: number): string =>
  `regexp_extract(${subject}, ${literal(pattern)}, ${group})`

/** Extracts a group of the first match, or NULL if it is missing or empty. */
export const extractOrNull = (subject: string, pattern: string, group = 1): string =>
  `nullif(${extract(subject, pattern, group)}, '')`

/** In the replacement, `$1` refers to a group and a backslash is literal. */
export const replaceAll = (subject: string, pattern: string, replacement: string): string =>
  `regexp_replace(${subject}, ${literal(pattern)}, ${text(replacement.replaceAll('\\', '\\\\'))})`

/** Counts capturing groups. Drops Java's possessive quantifiers first, which JavaScript cannot compile. */
export const groupCount = (pattern: string): number =>
  (new RegExp(`${pattern.replace(/([)\]]\*)\+/g, '$1')}|`).exec('')?.length ?? 1) - 1

interface Alternative {
  readonly pattern: string
  /** The group number of each value to extract, or undefined if this pattern lacks the value. */
  readonly groups: readonly (number | undefined)[]
}

/**
 * Finds the first alternative that matches the start of some byte text. Read the result with `matchedIndex` and
 * `matchedValue`. Spark reruns a pattern for each group that it extracts, so one replacement emits them all.
 */
export function firstMatch(subject: string, alternatives: readonly Alternative[]): string {
  const values: string[] = []
  let markers = ''
  let before = 0
  for (const { pattern, groups } of alternatives) {
    for (const [index, group] of groups.entries()) {
      values[index] = (values[index] ?? '') + (group === undefined ? '' : `$${before + group}`)
    }
    before += groupCount(pattern) + 1
    markers += `$${before}${OTHER_MARK}`
  }
  // Each alternative ends by capturing one character, which shows which of them matched.
  const any = `^(?:${alternatives.map(({ pattern }) => `(?:${pattern})(?<=(${ANY}))`).join('|')})${ANY}*`
  return `split(${replaceAll(subject, any, ['', markers, ...values].join(MARK))}, '${MARK}')`
}

/** The zero-based index of the alternative that matched, or NULL. */
export const matchedIndex = (match: string): string =>
  `(length(get(${match}, 1)) - length(trim(LEADING '${OTHER_MARK}' FROM get(${match}, 1))))`

export const matchedValue = (match: string, index: number): string => `get(${match}, ${index + 2})`
