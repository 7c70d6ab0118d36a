import { crc32 } from 'node:zlib'
import type { Parser } from '../../format/parser.js'
import type { SeenFile } from '../positions/cursor.js'
import type { Log } from '../positions/positions.js'
import { bytesAt, UnreadableFile, withContent } from './content.js'
import { detectEncoding, type TextLayout, transcode } from './encoding.js'
import { emptyFingerprint, extendFingerprint, mayBePrefix, openingLength } from './fingerprint.js'

/** The first bytes of a file's text, whatever its packing. */
export interface FileHead extends TextLayout {
  readonly bytes: Buffer
  /** Whether the bytes stop early because the packing is unfinished or damaged. */
  readonly isCut: boolean
}

const HEAD_BYTES = 65_536
const LINES_TRIED = 20

/** Returns the error if the file cannot be read. */
export const readHead = (file: string): Promise<FileHead | UnreadableFile> =>
  withContent(file, async (content) => {
    const layout = (await detectEncoding(content)) ?? { start: 0, encoding: 'bytes' as const }
    const bytes = Buffer.from(await bytesAt(content, layout.start, HEAD_BYTES))
    return { ...layout, bytes, isCut: bytes.length < HEAD_BYTES && content.fault !== undefined }
  }).catch((error) => (error instanceof UnreadableFile ? error : Promise.reject(error)))

export const headChecksum = ({ bytes }: FileHead): [number, number] => [bytes.length, crc32(bytes)]

/** Whether a file has the content that was seen before. A short file may have grown only if it is the same file. */
export function hasSeenHead(seen: SeenFile, id: string, { bytes }: FileHead): boolean {
  if (!seen.head) return false
  const [length, crc] = seen.head
  return (length === bytes.length || seen.id === id) && crc32(bytes.subarray(0, length)) === crc
}

/** Whether the head and the log agree, as far as both go. */
export function beginsLike({ start, bytes }: FileHead, log: Log): boolean {
  if (log.start !== start || crc32(bytes.subarray(0, openingLength(log))) !== log.opening) return false
  const fingerprint = emptyFingerprint(start)
  extendFingerprint(fingerprint, bytes.subarray(0, log.offset - start))
  return mayBePrefix(log, fingerprint)
}

type Text = Pick<FileHead, 'bytes' | 'encoding'>

/** The time in the first line that has one. */
export const firstTimeIn = (text: Text, parser: Parser): number | undefined =>
  timeIn(decode(text).split('\n', LINES_TRIED), parser)

/** The time in the last whole line that has one. */
export const lastTimeIn = (text: Text, parser: Parser): number | undefined =>
  timeIn(decode(text).split('\n').slice(-LINES_TRIED, -1).reverse(), parser)

const decode = ({ bytes, encoding }: Text) => transcode(bytes, encoding).toString('latin1')

function timeIn(lines: readonly string[], parser: Parser): number | undefined {
  for (const line of lines) {
    const instant = parser.instantOf(Buffer.from(line, 'latin1'))
    if (!Number.isNaN(instant)) return instant
  }
}
