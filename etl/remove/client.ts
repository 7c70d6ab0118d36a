// Whose lines to remove: an address, a range or a visitor.
import { isIP, isIPv4 } from 'node:net'
import { UsageError } from '../../common/errors.js'
import { isRange } from '../../config/sections/values.js'
import { addressMatcher } from '../../warehouse/engines/address-sql.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { isAmong, pagedRows } from './parsed-lines.js'

export interface ClientMatcher {
  /** An address or a range, or else a visitor's id. */
  readonly range?: string
  readonly visitor?: string
  /** Whether a text holds the id, or an address of the range in any spelling. */
  isIn(text: string): boolean
  /** A pattern for SQL that every such text matches, and few others. */
  readonly hint: string
}

/** Not after `Chrome/`, where it is a version. */
const IPV4_IN_TEXT = /(?<![\d.]|[A-Za-z]\/)\d{1,3}(?:\.\d{1,3}){3}(?!\.?\d)/g
const IPV6_IN_TEXT = /(?<!\w|(?:^|[\W\dA-Fa-f]):)[\dA-Fa-f]{0,4}(?::[\dA-Fa-f]{0,4}){2,8}(?:(?:\.\d{1,3}){3})?(?!\w)/g
/** A shorter id, such as `42`, may be any other field of a line, so it counts only where the guid format has it. */
const DISTINCT_ID_LENGTH = 8

const literal = (text: string) => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')

/** IPv6 as the URL parser writes it: lower case, and shortest. */
export const shortestForm = (address: string): string => new URL(`http://[${address}]`).hostname.slice(1, -1)

export function addressClient(given: string): ClientMatcher {
  const typed = given.trim().replace(/^\[(.*)\]/, '$1')
  if (!isRange(typed)) {
    throw new UsageError(
      `--address: expected an address, or a range such as 203.0.113.0/24, not ${given}; for a hashed one, give its rows' guid to --visitor`,
    )
  }
  const range = withoutMapping(typed)
  const [address = '', bits = '32'] = range.split('/')
  const matches = addressMatcher([range])
  // A port may follow an IPv6 address without brackets.
  const isAddress = (word: string) => matches(word) || (!isIP(word) && matches(word.replace(/:\d*$/, '')))
  const isIn = (text: string) => [IPV4_IN_TEXT, IPV6_IN_TEXT].some((words) => text.match(words)?.some(isAddress))
  const fixed = address.split('.').slice(0, Math.floor(Number(bits) / 8))
  const dotted =
    isIPv4(address) && fixed.length > 0
      ? `${literal(fixed.join('.'))}|[Ff]{4}:`
      : String.raw`\d\.\d+\.\d+\.\d|:[0-9A-Fa-f]*:`
  return { range, isIn, hint: dotted }
}

/** `::ffff:192.0.2.7` as `192.0.2.7`. */
function withoutMapping(range: string): string {
  const [address = '', bits = '128'] = range.split('/')
  const [, high, low] = isIPv4(address) ? [] : (/^::ffff:(\w+):(\w+)$/.exec(shortestForm(address)) ?? [])
  if (!high || !low || Number(bits) < 96) return range
  const octets = [high, low].map((group) => Number.parseInt(group, 16)).flatMap((value) => [value >> 8, value & 255])
  return `${octets.join('.')}${bits === '128' ? '' : `/${Number(bits) - 96}`}`
}

export function visitorClient(visitor: string): ClientMatcher {
  if (visitor.trim() === '' || visitor === '-') {
    throw new UsageError("--visitor: expected a visitor's id, as the tables have it in guid")
  }
  const before = visitor.length < DISTINCT_ID_LENGTH ? '^' : '(?<![\\w-])'
  const word = new RegExp(`${before}${literal(visitor)}(?![\\w-]|\\.\\w)`)
  return { visitor, isIn: (text) => word.test(text), hint: literal(visitor) }
}

/** A condition that a column of a relation holds the client. */
export async function holdsClient(
  engine: Engine,
  client: ClientMatcher,
  relation: string,
  column: string,
): Promise<string> {
  const name = engine.dialect.name(column)
  const select = `SELECT DISTINCT ${name} AS value FROM ${relation} WHERE ${engine.dialect.matches(name, client.hint)}`
  const values: string[] = []
  for await (const { value } of pagedRows<{ value: string }>(engine, select)) if (client.isIn(value)) values.push(value)
  return isAmong(engine, name, values)
}

/** How many rows of a relation hold the client in any of these columns. */
export async function countMentions(
  engine: Engine,
  client: ClientMatcher,
  relation: string,
  columns: readonly string[],
) {
  const tests: string[] = []
  for (const column of columns) tests.push(await holdsClient(engine, client, relation, column))
  if (tests.every((test) => test === 'false')) return 0
  const [counted] = await engine.rows<{ lines: number }>(
    `SELECT count(*) AS lines FROM ${relation} WHERE ${tests.join(' OR ')}`,
  )
  return counted?.lines ?? 0
}
