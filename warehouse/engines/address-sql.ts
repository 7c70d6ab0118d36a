// IP addresses in SQL that both engines share. Neither has an address type built in, so they are compared as hex text.
import { isIP, isIPv4 } from 'node:net'
import type { Dialect } from './dialect.js'

const OCTET = '(?:25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9]?[0-9])'
const GROUP = '[0-9A-Fa-f]{1,4}'
const GROUPS = `(?:${GROUP}(?::${GROUP}){0,6})?`

/** Also matches the IPv4-mapped form that dual-stack sockets log. */
export const IPV4 = `^(?:::[Ff]{4}:)?${OCTET}(?:\\.${OCTET}){3}$`
export const IPV6 = `^(?:${GROUP}(?::${GROUP}){7}|${GROUPS}::${GROUPS})$`

const MAPPED = 'ffff'.padStart(24, '0')

/** Loopback, link-local and private networks, and the carrier-grade NAT range. */
export const PRIVATE_RANGES = `127.0.0.0/8 10.0.0.0/8 172.16.0.0/12 192.168.0.0/16 169.254.0.0/16 100.64.0.0/10
  ::1 fc00::/7 fe80::/10`.split(/\s+/)

/** An address as 32 hex digits, an IPv4 one in its IPv6 form. Any other text gives the empty text. */
export function addressHex(dialect: Dialect, sql: string): string {
  const octets = [1, 2, 3, 4].map((group) => {
    const octet = dialect.extract(sql, '([0-9]+)\\.([0-9]+)\\.([0-9]+)\\.([0-9]+)', group)
    return `lpad(hex(TRY_CAST(${octet} AS INT)), 2, '0')`
  })
  const [head, tail] = [1, 2].map((part) => fullGroups(`split_part(${sql}, '::', ${part})`))
  return `lower(CASE
    WHEN ${dialect.matches(sql, IPV4)} THEN '${MAPPED}' || ${octets.join(' || ')}
    WHEN ${dialect.matches(sql, IPV6)} THEN substr(rpad(${head}, 32, '0'), 1, 32 - length(${tail})) || ${tail}
    ELSE '' END)`
}

/** `1:db8` as `00010db8`. */
function fullGroups(groups: string): string {
  const digits = Array.from({ length: 8 }, (_, index) => `lpad(split_part(${groups}, ':', ${index + 1}), 4, '0')`)
  const count = `CASE WHEN ${groups} = '' THEN 0 ELSE length(${groups}) - length(replace(${groups}, ':', '')) + 1 END`
  return `substr(${digits.join(' || ')}, 1, 4 * ${count})`
}

/** Whether an address, as `addressHex` gives it, is in one of some ranges such as `10.0.0.0/8`. */
export const isInRanges = (dialect: Dialect, hex: string, ranges: readonly string[]): string =>
  dialect.matches(hex, `^(?:${ranges.map(hexPattern).join('|')})`)

/** Whether an address is in one of some ranges, which may be none. Plain IPv4 is matched as text, which is much faster. */
export function isAddressIn(dialect: Dialect, address: string, ranges: readonly string[]): string {
  if (ranges.length === 0) return 'false'
  const dotted = ranges.flatMap(dottedPattern)
  return `CASE WHEN contains(${address}, ':') THEN ${isInRanges(dialect, addressHex(dialect, address), ranges)}
    ELSE ${dotted.length > 0 ? dialect.matches(address, `^(?:${dotted.join('|')})$`) : 'false'} END`
}

/** `isAddressIn`, in JavaScript. */
export function addressMatcher(ranges: readonly string[]): (address: string) => boolean {
  const pattern = new RegExp(`^(?:${ranges.map(hexPattern).join('|')})`)
  return (address) => isIP(address) > 0 && !address.includes('%') && pattern.test(boundsOf(address)[0])
}

export const isPrivate = addressMatcher(PRIVATE_RANGES)

/** The values that each group of `digits` hex digits takes in a range. */
function groupValues(range: string, digits: number): number[][] {
  const [first, last] = boundsOf(range)
  return Array.from({ length: 32 / digits }, (_, index) => {
    const [low = 0, high = 0] = [first, last].map((hex) => Number.parseInt(hex.substr(index * digits, digits), 16))
    return Array.from({ length: high - low + 1 }, (_, step) => low + step)
  })
}

function hexPattern(range: string): string {
  const digits = groupValues(range, 1).map((values) => values.map((value) => value.toString(16)).join(''))
  return digits
    .map((set) => (set.length === 1 ? set : set.length === 16 ? '.' : `[${set}]`))
    .join('')
    .replace(/\.+$/, '.')
}

function dottedPattern(range: string): string[] {
  if (!isIPv4(range.split('/')[0] ?? '')) return []
  const octets = groupValues(range, 2).slice(12)
  return [octets.map((values) => (values.length === 256 ? OCTET : `(?:${values.join('|')})`)).join('\\.')]
}

function boundsOf(range: string): [first: string, last: string] {
  const [address = '', bits] = range.split('/')
  const width = isIPv4(address) ? 32 : 128
  const hostPart = (1n << BigInt(width - Number(bits ?? width))) - 1n
  // The URL parser writes any form of address as hex groups.
  const groups = new URL(`http://[${width === 32 ? '::ffff:' : ''}${address}]`).hostname.slice(1, -1)
  const [head = '', tail = ''] = groups
    .split('::')
    .map((half) => half.replace(/(\w+):?/g, (_, group) => group.padStart(4, '0')))
  const value = BigInt(`0x${head.padEnd(32 - tail.length, '0')}${tail}`)
  const toHex = (bound: bigint) => bound.toString(16).padStart(32, '0')
  return [toHex(value & ~hostPart), toHex(value | hostPart)]
}
