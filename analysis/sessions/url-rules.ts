import escapeRegExp from 'escape-string-regexp'
import type { Config } from '../../config/load.js'
import { type PatternToken, parseUrlPattern, type RuleKind, type UrlPattern } from '../../config/url-pattern.js'
import type { InteractionField } from '../../etl/load/tables.js'
import type { Dialect } from '../../warehouse/engines/dialect.js'
import { queryParameter, URL_ORIGIN, urlDecode } from '../../warehouse/engines/url-sql.js'

const FIELD_RULES: Record<InteractionField | 'login', readonly [RuleKind, placeholder: string]> = {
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
 * Builds a query of `columns`, plus the `FIELD_RULES` fields that the rules extract from the `request` column. Each
 * field comes from the first pattern that yields a value.
 */
export function applyUrlRules(dialect: Dialect, rules: Config['analysis']['urls'], columns: string, from: string) {
  const captured: string[] = []
  const decoded = Object.entries(FIELD_RULES).map(([field, [kind, placeholder]]) => {
    const values = rules[kind].flatMap((pattern) => capture(dialect, parseUrlPattern(pattern), placeholder) ?? [])
    if (values.length === 0) return `CAST(NULL AS STRING) AS ${field}`
    // nullif evaluates its first argument twice, so it is omitted for the last pattern.
    const filled = values.map((value, index) => (index < values.length - 1 ? `nullif(${value}, '')` : value))
    captured.push(`${values.length > 1 ? `coalesce(${filled})` : filled} AS ${field}`)
    return `CASE WHEN contains(${field}, '%') THEN nullif(${dialect.trim(urlDecode(dialect, `replace(${field}, '+', '%2B')`))}, '')
      WHEN ${field} <> '' THEN ${field} END AS ${field}`
  })
  return `SELECT ${columns}, ${decoded} FROM (SELECT ${['*', ...captured]} FROM ${from}) captured`
}

/** SQL for a placeholder's value, still percent-encoded. It is empty or NULL if the request does not match. */
function capture(dialect: Dialect, { path, query }: UrlPattern, placeholder: string): string | undefined {
  const isWanted = (token: PatternToken) => 'placeholder' in token && token.placeholder === placeholder
  const pathPattern = pathRegex(path, isWanted)
  const conditions = query.flatMap(([name, value]) =>
    'literal' in value ? `${queryParameter(dialect, 'request', name)} = ${dialect.text(value.literal)}` : [],
  )
  const [parameter] = query.find(([, value]) => isWanted(value)) ?? []
  let found: string
  if (parameter !== undefined) {
    conditions.unshift("contains(request, '?')", `contains(request, ${dialect.text(`${/[\w-]*$/.exec(parameter)}=`)})`)
    conditions.push(dialect.matches('request', pathPattern))
    const value = dialect.extract('request', `^[^?#]*\\?(?:[^#]*?&)??${literalRegex(parameter)}=([^&#]+)`)
    // A plus sign means a space only in the query string.
    found = dialect.trim(`replace(${value}, '+', ' ')`)
  } else if (path.some(isWanted)) {
    found = dialect.extract('request', pathPattern)
  } else {
    return undefined
  }
  return conditions.length > 0 ? `CASE WHEN ${conditions.join(' AND ')} THEN ${found} END` : found
}

function pathRegex(path: readonly PatternToken[], isWanted: (token: PatternToken) => boolean): string {
  const parts = path.map((token) => {
    if ('literal' in token) return token.literal.split('*').map(literalRegex).join('[^?#]*')
    return isWanted(token) ? '([^/?#]+)' : '[^/?#]+'
  })
  const body = URL_ORIGIN + parts.join('')
  return body.endsWith('[^?#]*') ? body.slice(0, -'[^?#]*'.length) : `${body.replace(/\/$/, '')}/?(?:[?#]|$)`
}

/** A regular expression that matches the text, whether or not it is percent-encoded. */
const literalRegex = (text: string): string =>
  text.replace(/[^\w/-]/gu, (character) => {
    const typed = escapeRegExp(character)
    const encoded = Buffer.from(character).toString('hex').replace(/../g, '%$&')
    return `(?:${typed}|(?i:${encoded}))`
  })
