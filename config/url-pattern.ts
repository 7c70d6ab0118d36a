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

/** A pattern such as `/list/{category}/*?view=item&id={product}`, parsed. A `*` is part of a literal token. */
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
      .map(parseToken),
    query: [...new URLSearchParams(query)].map(([name, value]) => [name, parseToken(value)]),
  }
}

const parseToken = (text: string): PatternToken =>
  /^\{\w+\}$/.test(text) ? { placeholder: text.slice(1, -1) } : { literal: text }

/** The error message for a pattern that is not valid for this kind of rule. */
export function urlPatternError(pattern: string, kind: RuleKind): string | undefined {
  const allowed: readonly string[] = PLACEHOLDERS[kind]
  const choices = allowed.map((name) => `{${name}}`).join(' or ')
  const { path, query } = parseUrlPattern(pattern)
  const tokens = [...path, ...query.flatMap(([name, value]) => [{ literal: name }, value])]
  const names = tokens.flatMap((token) => ('placeholder' in token ? token.placeholder : []))
  const unknown = names.find((name) => !allowed.includes(name))

  if (!/^[/*]/.test(pattern)) return 'expected a URL pattern that starts with / or *'
  if (unknown) return `expected ${choices}, not {${unknown}}`
  if (tokens.some((token) => 'literal' in token && /[{}]/.test(token.literal))) {
    return `expected ${choices} in the path, or as the whole value of a parameter`
  }
  if (names.length === 0) return `expected a URL pattern with ${choices} in it`
  return new Set(names).size < names.length ? 'expected each placeholder once' : undefined
}
