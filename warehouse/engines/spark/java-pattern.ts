const WORD = '[0-9A-Za-z_]'
const SPACE = '\\t\\n\\f\\r\\x20'

/** Escapes that Java reads more widely than RE2. */
const ESCAPES: Record<string, string> = {
  '\\s': `[${SPACE}]`,
  '\\S': `[^${SPACE}]`,
  '\\v': '\\x0B',
  '\\b': `(?:(?<=${WORD})(?!${WORD})|(?<!${WORD})(?=${WORD}))`,
  '\\B': `(?:(?<=${WORD})(?=${WORD})|(?<!${WORD})(?!${WORD}))`,
}

/** Quoted text, an escape, a class, a group's name, a count, or any other character. */
const TOKEN = /\\Q.*?(?:\\E|$)|\\[pPx]\{.*?\}|\\.|\[\^?\]?(?:\[:\^?\w+:\]|\\.|[^\]])*\]|\(\?P?<\w+>|\{\d+,?\d*\}|./gs
const IN_CLASS = /\[:(\^?)(\w+):\]|\\.|[[&]/gs
const POSIX_NAMES: Record<string, string> = { ascii: 'ASCII', xdigit: 'XDigit' }

/** Rewrites a pattern so that Java matches what RE2, DuckDB's matcher, does. */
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
  // Only \n ends a line, and ignoring case is not only for ASCII.
  return `(?du)${translated}`
}

function classMember(member: string, negation?: string, posixName?: string): string {
  if (posixName === 'word') return negation ? '\\W' : '\\w'
  if (posixName) {
    const name = POSIX_NAMES[posixName] ?? posixName.charAt(0).toUpperCase() + posixName.slice(1)
    return `\\${negation ? 'P' : 'p'}{${name}}`
  }
  // In Java these would nest and intersect classes.
  return member.length === 1 ? `\\${member}` : (ESCAPES[member] ?? member)
}
