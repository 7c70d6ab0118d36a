import type { Parser } from '../../format/parser.js'
import { bytesAt, type FileContent, UnreadableFile } from './content.js'

export type Encoding = 'bytes' | 'utf-16le' | 'utf-16be'

/** A file's encoding, and the offset of its text after any leading NULs and byte-order mark. */
export interface TextLayout {
  readonly start: number
  readonly encoding: Encoding
}

export const BYTE_ORDER_MARKS: Readonly<Record<Encoding, Buffer>> = {
  bytes: Buffer.from('efbbbf', 'hex'),
  'utf-16le': Buffer.from('fffe', 'hex'),
  'utf-16be': Buffer.from('feff', 'hex'),
}

export class NotALog extends UnreadableFile {}

const BINARY = 'binary; name only logs, or archives of logs'
const PROBE_BYTES = 32
const SAMPLE_BYTES = 65_536
const ZEROS = Buffer.alloc(SAMPLE_BYTES)

/** Magic numbers, in hex, of formats that cannot be read directly, each with a hint for the user. */
const UNSUPPORTED_SIGNATURES: readonly (readonly [RegExp, string])[] = [
  [/^377abcaf271c/, 'a 7z archive; unpack it'],
  [/^526172211a07/, 'a rar archive; unpack it'],
  [/^04224d18/, 'compressed with lz4; decompress it, or pipe lz4cat into -'],
  [/^1f9d/, 'packed by compress; decompress it, or pipe zcat into -'],
  [/^(?:fffe0000|feff0000)/, 'UTF-32 text; convert it to UTF-8'],
  [/^(?:255044462d|50415231..0|7f454c46|89504e47|ffd8ff)/, BINARY],
]

/** Returns `undefined` if the file is empty or holds only NULs. */
export async function detectEncoding(content: FileContent): Promise<TextLayout | undefined> {
  let hole = 0
  let sample = await bytesAt(content, 0, PROBE_BYTES)
  while (sample.equals(ZEROS.subarray(0, sample.length))) {
    if (sample.length === 0) return undefined
    hole += sample.length
    sample = await bytesAt(content, hole, SAMPLE_BYTES)
  }
  hole += sample.findIndex((byte) => byte !== 0)
  sample = await bytesAt(content, hole, PROBE_BYTES)

  for (const [encoding, mark] of Object.entries(BYTE_ORDER_MARKS) as [Encoding, Buffer][]) {
    if (mark.equals(sample.subarray(0, mark.length))) return { start: hole + mark.length, encoding }
  }
  // UTF-16 without a byte-order mark, as after a truncation: every other byte of Latin text is NUL.
  if (/^(?:[^\0]\0){8}/.test(sample.toString('latin1'))) {
    return hole % 2 === 0 ? { start: hole, encoding: 'utf-16le' } : { start: hole - 1, encoding: 'utf-16be' }
  }
  return { start: hole, encoding: 'bytes' }
}

/** Converts UTF-16 to UTF-8, and returns other bytes unchanged. */
export function transcode(bytes: Buffer, encoding: Encoding): Buffer {
  if (encoding === 'bytes') return bytes
  const units = Buffer.from(bytes.subarray(0, bytes.length - (bytes.length % 2)))
  return Buffer.from((encoding === 'utf-16be' ? units.swap16() : units).toString('utf16le'))
}

/** Throws unless the file looks like a log: text in any format, or binary data with a timestamped line in it. */
export async function requireText(content: FileContent, { start, encoding }: TextLayout, file: string, parser: Parser) {
  const notALog = (what: string) => new NotALog(`${file} is not a log: it is ${what}`)
  const head = (await bytesAt(content, Math.max(0, start - 2), 16)).toString('hex')
  const unsupported = UNSUPPORTED_SIGNATURES.find(([signature]) => signature.test(head))
  if (unsupported) throw notALog(unsupported[1])

  const sample = transcode(await bytesAt(content, start, SAMPLE_BYTES), encoding)
  const text = sample.toString('latin1').replace(/\0{8,}/g, '\n')
  if (!text.includes('\n') && /\r[^\r]/.test(text.slice(0, 8192))) {
    throw notALog("text whose lines end in CR alone; convert it with tr '\\r' '\\n'")
  }
  // About 10% of random bytes are control characters; allow 4%, not counting tabs and ANSI colours.
  const controls = text.replace(/[\t-\r -~\x80-\xff]+/g, '').replaceAll('\x1b', '').length
  const hasTime = (line: string) => !Number.isNaN(parser.instantOf(Buffer.from(line, 'latin1')))
  if (controls * 25 > text.length && !text.split('\n').some(hasTime)) throw notALog(BINARY)
}
