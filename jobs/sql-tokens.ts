export interface Token {
  /** `name` is a quoted name; `broken` is a quote or comment that is never closed. */
  readonly kind: 'space' | 'comment' | 'text' | 'name' | 'word' | 'broken' | 'mark'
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

/** Cuts SQL into tokens whose texts add up to it. */
export function tokenize(sql: string, flavour: keyof typeof GRAMMARS): Token[] {
  let line = 1
  return Array.from(sql.matchAll(GRAMMARS[flavour]), ([text, ...groups]) => {
    const token = { kind: KINDS[groups.findIndex(Boolean)] ?? 'mark', text, line }
    line += text.split('\n').length - 1
    return token
  })
}

export const isCode = ({ kind }: Token): boolean => kind !== 'space' && kind !== 'comment'

export const textOf = (tokens: readonly Token[]): string => tokens.map(({ text }) => text).join('')

/** A word in upper case, or a mark. Quoted text is never a keyword. */
export const keywordOf = (token: Token | undefined): string =>
  token?.kind === 'word' || token?.kind === 'mark' ? token.text.toUpperCase() : ''

/** What a word or a quoted name stands for. */
export function nameOf(token: Token | undefined): string | undefined {
  if (token?.kind !== 'name') return token?.kind === 'word' ? token.text : undefined
  const quote = token.text.charAt(0)
  return token.text.slice(1, -1).replaceAll(quote + quote, quote)
}

/** The statements between semicolons, each up to its last token of code. */
export function splitStatements(tokens: readonly Token[]): Token[][] {
  const statements: Token[][] = [[]]
  for (const token of tokens) {
    if (keywordOf(token) === ';') statements.push([])
    else statements.at(-1)?.push(token)
  }
  return statements.map((each) => each.slice(0, each.findLastIndex(isCode) + 1)).filter((each) => each.length > 0)
}
