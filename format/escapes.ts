// Lines are worked on as "byte text": a string with a character for each byte, as ISO-8859-1 would give.
import type { Escape } from './format.js'

/** The escapes of each mode. Any other backslash stays. nginx writes `\xHH` into JSON too unless told otherwise. */
export const ESCAPE_PATTERNS = {
  default: String.raw`\\(?:x[0-9A-Fa-f]{2}|["\\nrtbv])`,
  json: String.raw`\\(?:x[0-9A-Fa-f]{2}|["\\/nrtbf]|u[Dd][89ABab][0-9A-Fa-f]{2}\\u[Dd][C-Fc-f][0-9A-Fa-f]{2}|u[0-9A-Fa-f]{4})`,
} as const

export const ESCAPED_LETTERS: Record<string, string> = { n: '\n', r: '\r', t: '\t', b: '\b', v: '\v', f: '\f' }

const expressions = { default: new RegExp(ESCAPE_PATTERNS.default, 'g'), json: new RegExp(ESCAPE_PATTERNS.json, 'g') }
const NOT_ASCII = /[\x80-\xff]/

export const toByteText = (text: string): string => Buffer.from(text).toString('latin1')

/** Byte text as UTF-8, with U+FFFD for bad bytes. */
export const fromByteText = (bytes: string): string =>
  NOT_ASCII.test(bytes) ? Buffer.from(bytes, 'latin1').toString() : bytes

/** Byte text with its escapes turned into the bytes that they stand for. */
export function unescapeBytes(bytes: string, mode: Escape): string {
  if (mode === 'none' || !bytes.includes('\\')) return bytes
  return bytes.replace(expressions[mode], (sequence) => {
    const letter = sequence.charAt(1)
    if (letter === 'x') return String.fromCharCode(Number.parseInt(sequence.slice(2), 16))
    return letter === 'u' ? toByteText(JSON.parse(`"${sequence}"`)) : (ESCAPED_LETTERS[letter] ?? letter)
  })
}

export interface Decoder {
  /** A line in UTF-8. This comes before all else, as the second byte of a GBK character may look like `\` or `|`. */
  line(bytes: string): string
  /** The text of one of that line's fields. Bytes that the server escaped are in the declared encoding. */
  field(bytes: string, mode: Escape): string
}

export function createDecoder(encoding: string): Decoder {
  const utf8 = (bytes: string, mode: Escape) => fromByteText(unescapeBytes(bytes, mode))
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
