import escapeRegExp from 'escape-string-regexp'
import type { Dialect } from './dialect.js'

/** Matches the scheme and host of an absolute URL, and the empty start of any other. */
export const URL_ORIGIN = '^(?:https?://[^/?#]*)?'

/** A URL without its scheme, host, query and fragment. The regular expression is slow, so plain URLs avoid it. */
export const urlPath = (dialect: Dialect, url: string): string =>
  `CASE WHEN ${url} NOT LIKE '/%' OR contains(${url}, '#')
      THEN coalesce(nullif(${dialect.extract(url, `${URL_ORIGIN}([^?#]*)`)}, ''), '/')
    WHEN contains(${url}, '?') THEN split_part(${url}, '?', 1) ELSE ${url} END`

/** The host of a URL or a Host header, in lower case and without a port. A missing one is NULL. */
export const urlHost = (dialect: Dialect, url: string): string =>
  `CASE WHEN contains(${url}, '://') THEN lower(${dialect.extract(url, '^[^:/]*://([^/?#:]*)')})
    WHEN ${url} <> '-' THEN lower(${dialect.extract(url, '^([^/?#:]*)')}) END`

/** A host without its `www.` */
export const withoutWww = (host: string): string =>
  `CASE WHEN ${host} LIKE 'www.%' THEN substr(${host}, 5) WHEN ${host} <> '' THEN ${host} END`

/** Whether a host is another, or one of its subdomains. */
export const isUnder = (host: string, parent: string): string =>
  `right('.' || ${host}, length(${parent}) + 1) = '.' || ${parent}`

const TAIL = '%[89ab][0-9a-f]'

/** One character of well-formed UTF-8, percent-encoded (RFC 3629, section 4). */
const ENCODED_CHARACTER = [
  '%[0-7][0-9a-f]',
  `%(?:c[2-9a-f]|d[0-9a-f])${TAIL}`,
  `%(?:e0%[ab][0-9a-f]|ed%[89][0-9a-f]|e[1-9abcef]${TAIL})${TAIL}`,
  `%(?:f0%[9ab][0-9a-f]|f4%8[0-9a-f]|f[1-3]${TAIL})${TAIL}${TAIL}`,
].join('|')

/**
 * Decodes a value from a query string. A value with a stray `%` or invalid UTF-8 stays percent-encoded, because the
 * engines' url_decode functions disagree on those.
 */
export function urlDecode(dialect: Dialect, subject: string): string {
  const spaced = `replace(${subject}, '+', ' ')`
  const faults = dialect.replaceAll(subject, `(?i)${ENCODED_CHARACTER}`, '')
  return `CASE WHEN instr(${faults}, '%') > 0 THEN ${spaced} ELSE url_decode(${spaced}) END`
}

/** A URL's query, without the `?`. */
export const urlQuery = (dialect: Dialect, url: string): string => dialect.extract(url, '^[^?#]*\\?([^#]*)')

/** The decoded value of a URL's first query parameter of this name, or the empty text. */
export const queryParameter = (dialect: Dialect, url: string, name: string): string =>
  urlDecode(dialect, dialect.extract(urlQuery(dialect, url), `(?:^|&)${escapeRegExp(name)}=([^&]*)`))
