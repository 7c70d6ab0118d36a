import escapeRegExp from 'escape-string-regexp'
import type { Config } from '../../config/load.js'
import { type PatternToken, parseUrlPattern, type RuleKind, type UrlPattern } from '../../config/url-pattern.js'
import type { InteractionField } from '../../etl/load/tables.js'
import type { Dialect } from '../../warehouse/engines/dialect.js'
import { queryParameter, URL_ORIGIN, urlDecode } from '../../warehouse/engines/url-sql.js'

const ORIGINS: Record<InteractionField | 'login', readonly [RuleKind, placeholder: string]> = {
  search_keyword: ['search', 'keyword'],
  click_category_id: ['click', 'category'],
  click_product_id: ['click', 'product'],
  order_category_ids: ['order', 'category'],
  order_product_ids: ['order', 'product'],
  pay_category_ids: ['pay', 'category'],
  pay_product_ids: ['pay', 'product'],
  login: ['user', 'user'],
}

/**
 * A query of some columns of a table, followed by what the rules read from its `request`: the deed fields and `login`.
 * Each comes from the first pattern that gives it a value.
 */
export function applyUrlRules(dialect: Dialect, rules: Config['analysis']['urls'], columns: string, from: string) {
  const captured: string[] = []
  const decoded = Object.entries(ORIGINS).map(([field, [kind, placeholder]]) => {
    const values = rules[kind].flatMap((pattern) => capture(dialect, parseUrlPattern(pattern), placeholder) ?? [])
    if (values.length === 0) return `CAST(NULL AS STRING) AS ${field}`
    // nullif works out its first argument twice, so the last pattern goes without.
    const filled = values.map((value, index) => (index < values.length - 1 ? `nullif(${value}, '')` : value))
    captured.push(`${values.length > 1 ? `coalesce(${filled})` : filled} AS ${field}`)
    return `CASE WHEN contains(${field}, '%') THEN nullif(${dialect.trim(urlDecode(dialect, `replace(${field}, '+', '%2B')`))}, '')
      WHEN ${field} <> '' THEN ${field} END AS ${field}`
  })
  return `SELECT ${columns}, ${decoded} FROM (SELECT ${['*', ...captured]} FROM ${from}) captured`
}

/** A placeholder's text, still encoded, where the request fits the pattern; else empty or NULL. */
function capture(dialect: Dialect, { path, query }: UrlPattern, placeholder: string): string | undefined {
  const isWanted = (piece: PatternToken) => 'placeholder' in piece && piece.placeholder === placeholder
  const pathPattern = patternOf(path, isWanted)
  const conditions = query.flatMap(([name, value]) =>
    'literal' in value ? `${queryParameter(dialect, 'request', name)} = ${dialect.text(value.literal)}` : [],
  )
  const [parameter] = query.find(([, value]) => isWanted(value)) ?? []
  let found: string
  if (parameter !== undefined) {
    conditions.unshift("contains(request, '?')", `contains(request, ${dialect.text(`${/[\w-]*$/.exec(parameter)}=`)})`)
    conditions.push(dialect.matches('request', pathPattern))
    const value = dialect.extract('request', `^[^?#]*\\?(?:[^#]*?&)??${literal(parameter)}=([^&#]+)`)
    // Only in a query is a plus sign a space.
    found = dialect.trim(`replace(${value}, '+', ' ')`)
  } else if (path.some(isWanted)) {
    found = dialect.extract('request', pathPattern)
  } else {
    return undefined
  }
  return conditions.length > 0 ? `CASE WHEN ${conditions.join(' AND ')} THEN ${found} END` : found
}

function patternOf(path: readonly PatternToken[], isWanted: (piece: PatternToken) => boolean): string {
  const pieces = path.map((piece) => {
    if ('literal' in piece) return piece.literal.split('*').map(literal).join('[^?#]*')
    return isWanted(piece) ? '([^/?#]+)' : '[^/?#]+'
  })
  const body = URL_ORIGIN + pieces.join('')
  return body.endsWith('[^?#]*') ? body.slice(0, -'[^?#]*'.length) : `${body.replace(/\/$/, '')}/?(?:[?#]|$)`
}

/** Matches a text as typed, and as a browser would encode it. */
const literal = (text: string): string =>
  text.replace(/[^\w/-]/gu, (character) => {
    const typed = escapeRegExp(character)
    const encoded = Buffer.from(character).toString('hex').replace(/../g, '%$&')
    return `(?:${typed}|(?i:${encoded}))`
  })
