import escapeRegExp from 'escape-string-regexp'
import type { Settings } from '../../config/settings.js'
import { isAddressIn } from '../../warehouse/engines/address-sql.js'
import { type Dialect, isOneOf } from '../../warehouse/engines/dialect.js'
import { urlPath } from '../../warehouse/engines/url-sql.js'

/**
 * The SQL for the first reason that a line is not a pageview, or `-`. Each test reads one column, so that an engine can
 * evaluate it once for each distinct value.
 */
export function invalidReason(dialect: Dialect, { validation }: Settings): string {
  const tests = {
    request: "method = '-'",
    method: `NOT (${isOneOf(dialect, 'method', validation.methods)})`,
    status: `NOT ${matchesAny(
      dialect,
      'status',
      validation.statuses.map((status) => `^${status.replaceAll('x', '.')}$`),
    )}`,
    static: isStatic(dialect, validation.staticExtensions),
    background: isBackground(dialect, validation.background),
    excluded: `${isExcludedPath(dialect, validation.excluded)} OR ${isAddressIn(dialect, 'remote_addr', validation.excluded.addresses)}`,
    bot: validation.excludeBots ? 'is_bot' : 'false',
  }
  const cases = Object.entries(tests).map(([reason, test]) => `WHEN ${test} THEN '${reason}'`)
  return `CASE ${cases.join(' ')} ELSE '-' END`
}

function isStatic(dialect: Dialect, extensions: readonly string[]): string {
  if (extensions.length === 0) return 'false'
  const ending = `\\.(?i:${extensions.map(escapeRegExp).join('|')})\\z`
  // Most pages have no dot, and LIKE is much faster than the regular expression.
  return `request LIKE '%.%' AND ${dialect.matches(urlPath(dialect, 'request'), ending)}`
}

function isBackground(dialect: Dialect, rules: Settings['validation']['background']): string {
  if (!rules) return 'false'
  const isPrefetch = 'prefetch' in rules ? dialect.matches('prefetch_hint', '(?i)prefetch|preview') : 'false'
  return `${matchesRules(dialect, Object.values(rules))} OR ${isPrefetch}`
}

/** Whether `request` matches any of some background rules. */
export const matchesRules = (dialect: Dialect, rules: readonly string[]): string =>
  matchesAny(
    dialect,
    'request',
    rules.map((rule) => `(?i:${rule})`),
  )

export function isExcludedPath(
  dialect: Dialect,
  { paths, prefixes, patterns }: Settings['validation']['excluded'],
): string {
  const path = urlPath(dialect, 'request')
  const beginnings = prefixes.map((prefix) => `^${escapeRegExp(prefix)}`)
  return `(${isOneOf(dialect, path, paths)} OR ${matchesAny(dialect, path, [...beginnings, ...patterns])})`
}

const matchesAny = (dialect: Dialect, subject: string, patterns: readonly string[]) =>
  patterns.length > 0 ? dialect.matches(subject, patterns.map((pattern) => `(?:${pattern})`).join('|')) : 'false'
