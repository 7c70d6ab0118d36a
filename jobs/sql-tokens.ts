export interface SqlToken {
  /** `text` is a string literal, `name` a quoted identifier, and `broken` an unclosed quote or comment. */
  readonly kind: (typeof KINDS)[number]
  readonly text: string
  readonly line: number
}

const KINDS = ['space', 'comment', 'text', 'name', 'word', 'broken', 'mark'] as const

const grammar = (comment: RegExp, text: RegExp, name: RegExp) =>
  new RegExp(
    [/\s+/, comment, text, name, /(?:\$\{[^}\s]*\}|[\p{L}\p{N}_$@])+/u, /['"`]|\/\*/, /./]
      .map(({ source }) => `(${source})`)
      .join('|'),
    'gsu',
  )

const GRAMMARS = {
  standard: grammar(/--[^\n]*|\/\*.*?\*\//, /'(?:[^']|'')*'/, /`(?:[^`]|``)*`|"(?:[^"]|"")*"/),
  mysql: grammar(/(?:--(?=\s|$)|#)[^\n]*|\/\*.*?\*\//, /'(?:[^'\\]|''|\\.)*'|"(?:[^"\\]|""|\\.)*"/, /`(?:[^`]|``)*`/),
}

/** Splits SQL into tokens. Joining them gives the original text. */
export function tokenize(sql: string, dialect: keyof typeof GRAMMARS): SqlToken[] {
  let line = 1
  return Array.from(sql.matchAll(GRAMMARS[dialect]), ([text, ...groups]) => {
    const token = { kind: KINDS[groups.findIndex(Boolean)] ?? 'mark', text, line }
    line += text.split('\n').length - 1
    return token
  })
}

export const isCode = ({ kind }: SqlToken): boolean => kind !== 'space' && kind !== 'comment'

export const joinTokens = (tokens: readonly SqlToken[]): string => tokens.map(({ text }) => text).join('')

/** A word in upper case, or a punctuation mark. Any other token gives an empty string. */
export const keywordOf = (token: SqlToken | undefined): string =>
  token?.kind === 'word' || token?.kind === 'mark' ? token.text.toUpperCase() : ''

/** The identifier in a word or a quoted name, unquoted. */
export function identifierOf(token: SqlToken | undefined): string | undefined {
  if (token?.kind !== 'name') return token?.kind === 'word' ? token.text : undefined
  const quote = token.text.charAt(0)
  return token.text.slice(1, -1).replaceAll(quote + quote, quote)
}

/** Splits at semicolons, dropping trailing spaces and comments, and empty statements. */
export function splitStatements(tokens: readonly SqlToken[]): SqlToken[][] {
  const statements: SqlToken[][] = [[]]
  for (const token of tokens) {
    if (keywordOf(token) === ';') statements.push([])
    else statements.at(-1)?.push(token)
  }
  return statements.map((each) => each.slice(0, each.findLastIndex(isCode) + 1)).filter((each) => each.length > 0)
}
