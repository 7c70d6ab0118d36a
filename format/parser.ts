// The exact parser, which defines the result for every line. The DuckDB fast path and the Spark SQL must agree with it.
import { createZone } from '../common/zone.js'
import { compileFormats, type ParseSettings } from './compile.js'
import { BYTE_ORDER_MARK, createDecoder, unescapeBytes } from './escapes.js'
import type { FieldSource, Format, Role } from './format.js'
import { createMatcher, findSource, type LineMatch, loggedText } from './matcher.js'
import { MAX_LINE_BYTES, type RejectReason, reasonPatterns } from './reasons.js'
import { fallbackTime, parseTime } from './time.js'
import { buildRequest, findCookie, type ROLE_FIELDS, storedValue } from './values.js'
import { unwrap, withoutLineEnd } from './wrappers.js'

/**
 * A line's unescaped values; a missing one is `-`. If the request line is not a method and a target, `method` is `-`
 * and `request` holds all of it.
 */
export type Fields = Readonly<Record<'method' | 'request' | (typeof ROLE_FIELDS)[number], string>>

export interface ReadLine {
  readonly kind: 'read'
  readonly format: Format
  readonly wrapper: string | undefined
  readonly instant: number
  readonly fields: Fields
  /** The fields of `parsing.keep`, in its order. */
  readonly kept: readonly string[]
}

export type ParsedLine =
  | ReadLine
  /** `instant` is NaN if the line has no valid timestamp. */
  | { readonly kind: 'rejected'; readonly reason: RejectReason; readonly instant: number }
  | { readonly kind: 'blank' }

export type Parser = ReturnType<typeof createParser>

const BLANK = /^[ \t\r]*$/

/**
 * Lines are passed without their newline, and the result depends only on the line and the settings. Throws a UsageError
 * for an invalid log format.
 */
export function createParser(settings: ParseSettings) {
  const formats = compileFormats(settings)
  const zone = createZone(settings.timezone)
  const decoder = createDecoder(settings.parsing.encoding)
  const matchLine = createMatcher(formats)
  const reasons = reasonPatterns(formats, 'js').map(([reason, pattern]) => [reason, new RegExp(pattern)] as const)
  const findReason = (line: string) => reasons.find(([, expression]) => expression.test(line))?.[0] ?? 'unknown format'
  let last = { time: '', instant: Number.NaN }

  /** Returns the line as UTF-8 byte text, without a byte-order mark or carriage return. */
  function lineOf(bytes: Uint8Array, start = 0, end = bytes.length): string {
    const buffer = Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
    const line = withoutLineEnd(buffer.toString('latin1', start, Math.min(end, start + MAX_LINE_BYTES)))
    return decoder.line(line.startsWith(BYTE_ORDER_MARK) ? line.slice(BYTE_ORDER_MARK.length) : line)
  }

  function matchRecord(line: string) {
    const { wrapper, inner = line } = unwrap(line) ?? {}
    const match = wrapper?.partial ? undefined : matchLine(inner)
    if (!match) return { wrapper, inner, match, instant: Number.NaN }
    const time = loggedText(match, match.format.roles.time) ?? ''
    if (time !== last.time) last = { time, instant: parseTime(unescapeBytes(time, 'json'), zone) }
    return { wrapper, inner, match, instant: last.instant }
  }

  function decodeField(match: LineMatch, sources: readonly FieldSource[] | undefined): string | undefined {
    const source = findSource(match, sources)
    if (!source) return undefined
    const text = decoder.field(match.get(source.field) ?? '', match.format.escape)
    return source.cookie ? findCookie(text, source.cookie) : text
  }

  function decodeFields(match: LineMatch): Fields {
    const text = (role: Role) => decodeField(match, match.format.roles[role])
    const value = (role: Role) => storedValue(role, text(role))
    const parts = { request: text('request'), method: text('method'), url: text('url'), query: text('query') }
    const { method, request } = buildRequest(parts)
    const agent = text('http_user_agent') ?? decoder.field(match.fallbackAgent?.() ?? '', match.format.escape)
    return {
      remote_addr: value('remote_addr'),
      remote_user: value('remote_user'),
      method,
      request,
      status: value('status'),
      body_bytes_sent: value('body_bytes_sent'),
      http_referer: value('http_referer'),
      http_user_agent: storedValue('http_user_agent', agent),
      guid: value('guid'),
      host: value('host'),
      forwarded_for: value('forwarded_for'),
      prefetch_hint: value('prefetch_hint'),
    }
  }

  function parse(bytes: Uint8Array, start = 0, end = bytes.length): ParsedLine {
    const line = lineOf(bytes, start, end)
    const rejected = (reason: RejectReason) =>
      ({ kind: 'rejected', reason, instant: fallbackTime(line, zone) }) as const
    if (end - start > MAX_LINE_BYTES) return rejected('too long')
    if (BLANK.test(line)) return { kind: 'blank' }
    const { wrapper, inner, match, instant } = matchRecord(line)
    if (!match) return rejected(wrapper?.partial ? 'cut off' : findReason(inner))
    if (Number.isNaN(instant)) return rejected('impossible date')
    const kept = match.format.kept.map((sources) => storedValue(undefined, decodeField(match, sources)))
    return { kind: 'read', format: match.format, wrapper: wrapper?.name, instant, fields: decodeFields(match), kept }
  }

  /** Returns the same `instant` as `parse`, without decoding the other fields. */
  function instantOf(bytes: Uint8Array, start = 0, end = bytes.length): number {
    const line = lineOf(bytes, start, end)
    const instant = end - start > MAX_LINE_BYTES ? Number.NaN : matchRecord(line).instant
    return Number.isNaN(instant) ? fallbackTime(line, zone) : instant
  }

  return { formats, zone, decoder, parse, instantOf, lineOf }
}

/** Returns '' for a rejected or blank line. */
export const formatNameOf = (line: ParsedLine): string => (line.kind === 'read' ? line.format.name : '')

/**
 * The neighbour rule. A `combined` line that is cut off after its size parses as `common`. It counts as cut off if the
 * previous line has the longer format, unless the next line has the shorter one. `previous` and `next` are format
 * names.
 */
export const isCutOff = (format: Format, previous: string, next: string): boolean =>
  format.prefixOf?.includes(previous) === true && next !== format.name
