// format/ writes its patterns for Java itself, so they go to Spark as they are, and not through the dialect.
import { ANY } from '../../../format/pattern.js'
import { SPARK } from '../../../warehouse/engines/spark/dialect.js'

const { text } = SPARK

/** Byte text has no character above U+00FF, so these can mark places in it. */
export const [MARK, OTHER_MARK] = ['\u0100', '\u0101']

/** Java tests one range much sooner than two classes. */
const literal = (pattern: string) => text(pattern.replaceAll(ANY, '[\\x00-\\x{10ffff}]'))

export const matches = (subject: string, pattern: string): string => `regexp_like(${subject}, ${literal(pattern)})`

export const matchesWhole = (subject: string, pattern: string): string => matches(subject, `^(?:${pattern})\\z`)

/** A group of the first match, or the empty text. */
export const extract = (subject: string, pattern: string, group: number): string =>
  `regexp_extract(${subject}, ${literal(pattern)}, ${group})`

/** A group of the first match, or NULL if that is missing or empty. */
export const groupOf = (subject: string, pattern: string, group = 1): string =>
  `nullif(${extract(subject, pattern, group)}, '')`

/** In the replacement, `$1` is a group and a backslash is itself. */
export const replaceAll = (subject: string, pattern: string, replacement: string): string =>
  `regexp_replace(${subject}, ${literal(pattern)}, ${text(replacement.replaceAll('\\', '\\\\'))})`

/** How many groups a pattern captures. Java's possessive loops are beyond JavaScript, and make no difference. */
export const groupCount = (pattern: string): number =>
  (new RegExp(`${pattern.replace(/([)\]]\*)\+/g, '$1')}|`).exec('')?.length ?? 1) - 1

interface Alternative {
  readonly pattern: string
  /** For each value that is wanted, the group that holds it, if one does. */
  readonly groups: readonly (number | undefined)[]
}

/**
 * Finds the first of some patterns that byte text begins with, for `alternativeIn` and `valueIn` to look into.
 * Spark runs a pattern again for each group that it extracts, so this has one replacement write out all of them.
 */
export function firstMatch(subject: string, alternatives: readonly Alternative[]): string {
  const values: string[] = []
  let signs = ''
  let before = 0
  for (const { pattern, groups } of alternatives) {
    for (const [index, group] of groups.entries()) {
      values[index] = (values[index] ?? '') + (group === undefined ? '' : `$${before + group}`)
    }
    before += groupCount(pattern) + 1
    signs += `$${before}${OTHER_MARK}`
  }
  // Each alternative ends by capturing a character, as the sign that it was the one.
  const any = `^(?:${alternatives.map(({ pattern }) => `(?:${pattern})(?<=(${ANY}))`).join('|')})${ANY}*`
  return `split(${replaceAll(subject, any, ['', signs, ...values].join(MARK))}, '${MARK}')`
}

/** The place of the alternative that matched, from 0, or NULL. */
export const alternativeIn = (match: string): string =>
  `(length(get(${match}, 1)) - length(trim(LEADING '${OTHER_MARK}' FROM get(${match}, 1))))`

export const valueIn = (match: string, index: number): string => `get(${match}, ${index + 2})`
