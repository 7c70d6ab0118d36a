import { createHash } from 'node:crypto'
import escapeRegExp from 'escape-string-regexp'
import type { Settings } from '../../config/settings.js'
import { keptColumns } from '../../format/kept-columns.js'
import { addressHex, IPV4, IPV6 } from '../../warehouse/engines/address-sql.js'
import type { Dialect } from '../../warehouse/engines/dialect.js'
import { urlQuery } from '../../warehouse/engines/url-sql.js'

export type Privacy = Settings['privacy']

/** Matches the names of kept fields that hold addresses. */
const ADDRESS_FIELD = /forwarded|(?:^|_)(?:ip|client)(?:_|$)|(?:remote|protocol|client)_?(?:addr|ip|host)/
const REMOVED = '[removed]'
const HASHED = '^[0-9a-f]{16}$'
/** For each mode, the stored addresses that hiding again would spoil: a hash, and a host name's last two labels. */
const HIDDEN = { hash: HASHED, truncate: `${HASHED}|^[^.]+\\.[A-Za-z][^.]*$` }

/** The key for hashing addresses, or empty without a salt. It is a digest of the salt, because a cluster may log queries. */
const privacyKey = ({ salt }: Privacy): string => (salt ? createHash('sha256').update(salt).digest('hex') : '')

/** Whether the settings change any stored value. */
export const isPrivacyOn = ({ addresses, salt, dropQueryParameters }: Privacy): boolean =>
  addresses !== 'keep' || salt !== undefined || dropQueryParameters.length > 0

/** The SQL for the id of a visitor with no logged one. The salt stops a hidden address from being found by trying every one. */
export function visitorHash(privacy: Privacy): string {
  const key = privacyKey(privacy)
  // The engine hashes each distinct agent once, and the outer input is then short.
  return `md5(${key && `'${key}' || `}remote_addr || ' ' || md5(http_user_agent))`
}

/**
 * For each column that the privacy settings change, the SQL for its stored value. With `mayBeHidden`, the input is stored
 * rows, and an address that is hidden already stays as it is.
 */
export function privateColumns(
  dialect: Dialect,
  settings: Settings,
  { mayBeHidden = false } = {},
): Record<string, string> {
  const { addresses, dropQueryParameters: dropped } = settings.privacy
  const kept = keptColumns(settings).map(({ name }) => name)
  const columns = new Map<string, string>()
  const change = (name: string, to: (sql: string) => string) => {
    columns.set(name, to(columns.get(name) ?? dialect.name(name)))
  }

  if (dropped.length > 0) {
    for (const name of ['request', 'http_referer', 'page', ...kept]) {
      const isBareQuery = /^(?:args|query|query_string)$/.test(name)
      change(name, (sql) => withoutParameters(dialect, sql, dropped, isBareQuery))
    }
    for (const name of kept.filter((each) => dropped.some((parameter) => each === `arg_${parameter.toLowerCase()}`))) {
      change(name, () => "'-'")
    }
    // A rejected line is searched whole. The pattern also finds the percent-encoded URL in a tracker hit.
    const parameter = String.raw`(?i)(?:[?& "]|\\u0026|%3f|%26)${anyOf(dropped)}(?:=|%3d)[^& "]*`
    change('line', (sql) => dialect.replaceAll(sql, parameter, REMOVED))
  }

  if (addresses !== 'keep') {
    const hide = (sql: string) => {
      const hidden = privateAddress(dialect, sql, settings.privacy)
      return mayBeHidden
        ? `CASE WHEN ${dialect.matches(sql, HIDDEN[addresses])} THEN ${sql} ELSE ${hidden} END`
        : hidden
    }
    change('remote_addr', hide)
    for (const name of kept.filter((each) => ADDRESS_FIELD.test(each))) {
      change(name, (sql) => hide(dialect.extract(sql, '^([^, ]*)')))
    }
    const ipv6 = '[0-9A-Fa-f:]{0,39}::[0-9A-Fa-f:.]*|(?:[0-9A-Fa-f]{1,4}:){7}[0-9A-Fa-f]{1,4}'
    change('line', (sql) => dialect.replaceAll(sql, `${ipv6}|[0-9]{1,3}(?:\\.[0-9]{1,3}){3}`, REMOVED))
  }
  // One mark for adjacent removals, so that removing them in two rebuilds gives the same line as in one.
  if (columns.has('line')) change('line', (sql) => dialect.replaceAll(sql, `(?:${escapeRegExp(REMOVED)}){2,}`, REMOVED))
  return Object.fromEntries(columns)
}

const anyOf = (names: readonly string[]) => `(?:${names.map(escapeRegExp).join('|')})`

/** Takes parameters out of a URL's query, and the `?` too if nothing is left. Other URLs stay exactly as they are. */
function withoutParameters(dialect: Dialect, sql: string, names: readonly string[], isBareQuery: boolean): string {
  const url = isBareQuery ? `'?' || ${sql}` : sql
  const parameter = `(?i)&${anyOf(names)}=[^&]*`
  const query = `'&' || ${urlQuery(dialect, url)}`
  const rest = `substr(${dialect.replaceAll(query, parameter, '')}, 2)`
  const changed = isBareQuery
    ? `coalesce(nullif(${rest}, ''), '-')`
    : `${dialect.extract(url, '^([^?#]*)')} || coalesce('?' || nullif(${rest}, ''), '') || ${dialect.extract(url, '(?s)(#.*)')}`
  return `CASE WHEN ${dialect.matches(query, parameter)} THEN ${changed} ELSE ${sql} END`
}

/** Truncation keeps an IPv4 address's first 24 bits, an IPv6 address's first 48, and a host name's last two labels. */
function privateAddress(dialect: Dialect, sql: string, privacy: Privacy): string {
  if (privacy.addresses === 'hash') {
    const key = privacyKey(privacy)
    return `CASE WHEN ${sql} = '-' THEN '-' ELSE substr(md5('${key}' || md5('${key}' || ${sql})), 1, 16) END`
  }
  const group = (index: number) =>
    dialect.extract(`substr(${addressHex(dialect, sql)}, ${index * 4 + 1}, 4)`, '^0{0,3}(.+)')
  return `CASE
    WHEN ${dialect.matches(sql, IPV4)} THEN ${dialect.extract(sql, '^(.*\\.)')} || '0'
    WHEN ${dialect.matches(sql, IPV6)} THEN ${group(0)} || ':' || ${group(1)} || ':' || ${group(2)} || '::'
    ELSE coalesce(nullif(${dialect.extract(sql, '\\.([^.]+\\.[A-Za-z][^.]*)$')}, ''), '-') END`
}
