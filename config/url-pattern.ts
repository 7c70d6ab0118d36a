/** The placeholders that each kind of URL rule may hold. */
const PLACEHOLDERS = {
  search: ['keyword'],
  click: ['category', 'product'],
  order: ['category', 'product'],
  pay: ['category', 'product'],
  user: ['user'],
} as const

export type RuleKind = keyof typeof PLACEHOLDERS

export type PatternToken = { readonly literal: string } | { readonly placeholder: string }

/** A pattern such as `/list/{category}/*?view=item&id={product}`, taken apart. A `*` stays in its literal. */
export interface UrlPattern {
  readonly path: readonly PatternToken[]
  readonly query: readonly (readonly [name: string, value: PatternToken])[]
}

export function parseUrlPattern(pattern: string): UrlPattern {
  const [path = '', query = ''] = pattern.split(/\?(.*)/s)
  return {
    path: path
      .split(/(\{\w+\})/)
      .filter(Boolean)
      .map(pieceOf),
    query: [...new URLSearchParams(query)].map(([name, value]) => [name, pieceOf(value)]),
  }
}

const pieceOf = (text: string): PatternToken =>
  /^\{\w+\}$/.test(text) ? { placeholder: text.slice(1, -1) } : { literal: text }

/** What is wrong with a pattern for this kind of rule, if anything. */
export function urlPatternError(pattern: string, kind: RuleKind): string | undefined {
  const allowed: readonly string[] = PLACEHOLDERS[kind]
  const choices = allowed.map((name) => `{${name}}`).join(' or ')
  const { path, query } = parseUrlPattern(pattern)
  const pieces = [...path, ...query.flatMap(([name, value]) => [{ literal: name }, value])]
  const names = pieces.flatMap((piece) => ('placeholder' in piece ? piece.placeholder : []))
  const unknown = names.find((name) => !allowed.includes(name))

  if (!/^[/*]/.test(pattern)) return 'expected a URL pattern that starts with / or *'
  if (unknown) return `expected ${choices}, not {${unknown}}`
  if (pieces.some((piece) => 'literal' in piece && /[{}]/.test(piece.literal))) {
    return `expected ${choices} in the path, or as the whole value of a parameter`
  }
  if (names.length === 0) return `expected a URL pattern with ${choices} in it`
  return new Set(names).size < names.length ? 'expected each placeholder once' : undefined
}
