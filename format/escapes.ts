// Lines are parsed as "byte text": a string with one character per byte, as decoded by ISO-8859-1.
import type { EscapeMode } from './format.js'

/** The escape sequences of each mode; other backslashes are literal. By default nginx writes `\xHH` in JSON too. */
export const ESCAPE_PATTERNS = {
  default: String.raw`\\(?:x[0-9A-Fa-f]{2}|["\\nrtbv])`,
  json: String.raw`\\(?:x[0-9A-Fa-f]{2}|["\\/nrtbf]|u[Dd][89ABab][0-9A-Fa-f]{2}\\u[Dd][C-Fc-f][0-9A-Fa-f]{2}|u[0-9A-Fa-f]{4})`,
} as const

export const BYTE_ORDER_MARK = '\xef\xbb\xbf'
export const ESCAPED_LETTERS: Record<string, string> = { n: '\n', r: '\r', t: '\t', b: '\b', v: '\v', f: '\f' }

const expressions = { default: new RegExp(ESCAPE_PATTERNS.default, 'g'), json: new RegExp(ESCAPE_PATTERNS.json, 'g') }
const NOT_ASCII = /[\x80-\xff]/

export const toByteText = (text: string): string => Buffer.from(text).toString('latin1')

/** Decodes byte text as UTF-8. Invalid bytes become U+FFFD. */
export const fromByteText = (bytes: string): string =>
  NOT_ASCII.test(bytes) ? Buffer.from(bytes, 'latin1').toString() : bytes

export function unescapeBytes(bytes: string, mode: EscapeMode): string {
  if (mode === 'none' || !bytes.includes('\\')) return bytes
  return bytes.replace(expressions[mode], (sequence) => {
    const letter = sequence.charAt(1)
    if (letter === 'x') return String.fromCharCode(Number.parseInt(sequence.slice(2), 16))
    return letter === 'u' ? toByteText(JSON.parse(`"${sequence}"`)) : (ESCAPED_LETTERS[letter] ?? letter)
  })
}

export interface Decoder {
  /** Transcodes a line to UTF-8 byte text. Do this before parsing: a GBK character's second byte can be `\` or `|`. */
  line(bytes: string): string
  /** Unescapes and decodes a field of a transcoded line. `\xHH` bytes are still in the log's own encoding. */
  field(bytes: string, mode: EscapeMode): string
}

export function createDecoder(encoding: string): Decoder {
  const utf8 = (bytes: string, mode: EscapeMode) => fromByteText(unescapeBytes(bytes, mode))
  if (/^utf-?8$/.test(encoding)) return { line: (bytes) => bytes, field: utf8 }
  const decoder = new TextDecoder(encoding)
  // Without `stream`, some releases of Node read windows-1252 as ISO-8859-1.
  const decode = (bytes: string) => decoder.decode(Buffer.from(bytes, 'latin1'), { stream: true }) + decoder.decode()
  return {
    line: (bytes) => (NOT_ASCII.test(bytes) ? toByteText(decode(bytes)) : bytes),
    field: (bytes, mode) =>
      /\\x[89A-Fa-f]/.test(bytes) && !NOT_ASCII.test(bytes) ? decode(unescapeBytes(bytes, mode)) : utf8(bytes, mode),
  }
}
