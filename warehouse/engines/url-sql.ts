import type { Dialect } from './dialect.js'

const TAIL = '%[89ab][0-9a-f]'

/** One character of well-formed UTF-8, percent-encoded (RFC 3629, section 4). */
const ENCODED_CHARACTER = [
  '%[0-7][0-9a-f]',
  `%(?:c[2-9a-f]|d[0-9a-f])${TAIL}`,
  `%(?:e0%[ab][0-9a-f]|ed%[89][0-9a-f]|e[1-9abcef]${TAIL})${TAIL}`,
  `%(?:f0%[9ab][0-9a-f]|f4%8[0-9a-f]|f[1-3]${TAIL})${TAIL}${TAIL}`,
].join('|')

/**
 * Decodes a value from a query string. One with a stray `%` or bad UTF-8 keeps its percent-encoding: each engine fails
 * on one of those faults and passes the other, so neither is shown any.
 */
export function urlDecode(dialect: Dialect, subject: string): string {
  const spaced = `replace(${subject}, '+', ' ')`
  const faults = dialect.replaceAll(subject, `(?i)${ENCODED_CHARACTER}`, '')
  return `CASE WHEN instr(${faults}, '%') > 0 THEN ${spaced} ELSE url_decode(${spaced}) END`
}

/** The decoded value of a URL's first query parameter of this name, or the empty text. */
export function queryParameter(dialect: Dialect, url: string, name: string): string {
  const query = dialect.extract(url, '^[^?#]*\\?([^#]*)')
  const literalName = name.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')
  return urlDecode(dialect, dialect.extract(query, `(?:^|&)${literalName}=([^&]*)`))
}
