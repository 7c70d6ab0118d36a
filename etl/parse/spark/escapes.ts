// format/escapes.ts in SQL.
import { createDecoder, ESCAPE_PATTERNS, ESCAPED_LETTERS, fromByteText } from '../../../format/escapes.js'
import { SPARK } from '../../../warehouse/engines/spark/dialect.js'
import { matches, replaceAll } from './regex.js'

const { text } = SPARK

/** The closest Java charset to each multi-byte encoding. */
const JAVA_CHARSETS: Record<string, string> = {
  gbk: 'GB18030',
  gb18030: 'GB18030',
  big5: 'x-windows-950',
  'euc-jp': 'EUC-JP',
  'euc-kr': 'x-windows-949',
  shift_jis: 'windows-31j',
}

export const isAscii = (subject: string): string => `octet_length(${subject}) = length(${subject})`

export const toByteText = (subject: string): string => `decode(CAST(${subject} AS BINARY), 'ISO-8859-1')`

const decodeAs = (bytes: string, charset: string) => `decode(encode(${bytes}, 'ISO-8859-1'), '${charset}')`

/** Decodes as JavaScript does: an encoded surrogate gives one U+FFFD per byte, where Java would give one in all. */
export const fromUtf8 = (bytes: string): string =>
  decodeAs(replaceAll(bytes, '\\xed(?=[\\xa0-\\xbf])', '\xff'), 'UTF-8')

/** `mode` is SQL for an `EscapeMode`. */
export function unescaped(bytes: string, mode: string): string {
  const tokens = (escapes: string) => text(`${escapes}|\\\\|[^\\\\]+`)
  const pattern = `if(${mode} = 'json', ${tokens(ESCAPE_PATTERNS.json)}, ${tokens(ESCAPE_PATTERNS.default)})`
  const letters = (list: string[]) => text(list.join(''))
  const meaning = `
    CASE WHEN token = '\\\\' OR NOT startswith(token, '\\\\') THEN token
         WHEN startswith(token, '\\\\x') THEN decode(unhex(substr(token, 3)), 'ISO-8859-1')
         WHEN startswith(token, '\\\\u') THEN ${toByteText(`decode(unhex(replace(token, '\\\\u')), 'UTF-16BE')`)}
         ELSE translate(substr(token, 2), ${letters(Object.keys(ESCAPED_LETTERS))}, ${letters(Object.values(ESCAPED_LETTERS))})
    END`
  return `if(${mode} = 'none' OR NOT contains(${bytes}, '\\\\'), ${bytes},
    array_join(transform(regexp_extract_all(${bytes}, ${pattern}, 0), token -> ${meaning}), ''))`
}

/** The SQL equivalent of `createDecoder`. */
export function decoderFor(label: string): { line(bytes: string): string; field(bytes: string, mode: string): string } {
  const { encoding } = new TextDecoder(label)
  if (encoding === 'utf-8') return { line: (bytes) => bytes, field: (bytes, mode) => fromUtf8(unescaped(bytes, mode)) }
  const charset = JAVA_CHARSETS[encoding]
  const decode = (bytes: string) => (charset ? decodeAs(bytes, charset) : bySingleBytes(bytes, encoding))
  return {
    line: (bytes) => `if(${isAscii(bytes)}, ${bytes}, ${toByteText(decode(bytes))})`,
    field: (bytes, mode) => `if(${matches(bytes, '\\\\x[89A-Fa-f]')} AND ${isAscii(bytes)},
      ${decode(unescaped(bytes, mode))}, ${fromUtf8(unescaped(bytes, mode))})`,
  }
}

/** Decodes a single-byte encoding with Node's table, because Java's differs on undefined bytes. */
function bySingleBytes(bytes: string, encoding: string): string {
  const upperHalf = String.fromCharCode(...Array.from({ length: 128 }, (_, index) => 128 + index))
  return `translate(${bytes}, ${text(upperHalf)}, ${text(fromByteText(createDecoder(encoding).line(upperHalf)))})`
}
