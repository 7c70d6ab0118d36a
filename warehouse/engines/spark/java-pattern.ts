const WORD = '[0-9A-Za-z_]'
const SPACE = '\\t\\n\\f\\r\\x20'

/** Replacements for the escapes that match more in Java than in RE2. */
const ESCAPES: Record<string, string> = {
  '\\s': `[${SPACE}]`,
  '\\S': `[^${SPACE}]`,
  '\\v': '\\x0B',
  '\\b': `(?:(?<=${WORD})(?!${WORD})|(?<!${WORD})(?=${WORD}))`,
  '\\B': `(?:(?<=${WORD})(?=${WORD})|(?<!${WORD})(?!${WORD}))`,
}

/** One token: a `\Q…\E` quote, an escape, a character class, a named group's start, a repeat count, or a character. */
const TOKEN = /\\Q.*?(?:\\E|$)|\\[pPx]\{.*?\}|\\.|\[\^?\]?(?:\[:\^?\w+:\]|\\.|[^\]])*\]|\(\?P?<\w+>|\{\d+,?\d*\}|./gs
const IN_CLASS = /\[:(\^?)(\w+):\]|\\.|[[&]/gs
const POSIX_NAMES: Record<string, string> = { ascii: 'ASCII', xdigit: 'XDigit' }

/** Translates an RE2 pattern, as DuckDB takes, to a Java pattern that matches the same text. */
export function javaPattern(pattern: string): string {
  const isMultiline = /\(\?[a-z]*m[a-z]*[:)]/.test(pattern)
  const translated = pattern.replace(TOKEN, (token) => {
    // Java's `$` also matches before a last line break.
    if (token === '$') return isMultiline ? token : '\\z'
    if (token === '{') return '\\{'
    if (token.startsWith('(?')) return '('
    if (token.startsWith('[')) return `[${token.slice(1).replace(IN_CLASS, classMember)}`
    return ESCAPES[token] ?? token
  })
  // Flag d makes \n the only line terminator, and flag u extends case-insensitive matching to Unicode.
  return `(?du)${translated}`
}

function classMember(member: string, negation?: string, posixName?: string): string {
  if (posixName === 'word') return negation ? '\\W' : '\\w'
  if (posixName) {
    const name = POSIX_NAMES[posixName] ?? posixName.charAt(0).toUpperCase() + posixName.slice(1)
    return `\\${negation ? 'P' : 'p'}{${name}}`
  }
  // Escape `[` and `&`, which nest and intersect classes in Java.
  return member.length === 1 ? `\\${member}` : (ESCAPES[member] ?? member)
}
