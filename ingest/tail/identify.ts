import { crc32 } from 'node:zlib'
import { NEWLINE } from '../../format/bytes.js'
import type { Cursor } from '../positions/cursor.js'
import type { Log, Positions } from '../positions/positions.js'
import { bytesAt, type FileContent, windowChecksum } from './content.js'
import type { TextLayout } from './encoding.js'
import {
  emptyFingerprint,
  extendFingerprint,
  type Fingerprint,
  mayBePrefix,
  OPENING_BYTES,
  openingLength,
} from './fingerprint.js'

/** A file equals `log` up to `offset`. If that is less than `log.offset`, the file is a partial copy. */
export interface LogMatch {
  readonly log: Log
  readonly offset: number
  /** The number of lines before `offset`, if they were compared. */
  readonly lines?: number
}

interface KnownLogs {
  readonly logs: Positions['logs']
  /** Whether to consider a log at all: a file of another named group is another log. */
  isRelated(log: Log): boolean
  /** Opens in turn the files that, at their last read, held the log up to its offset. */
  openFullCopies(log: Log): Iterable<FileContent>
  endsWithNewLines?(log: Log, content: FileContent, end: number): Promise<boolean>
}

const STEP_BYTES = 1 << 18
const RECENT_LOGS = 64

/** Identifies a file by content: finds a log that it is a copy of, or else the longest log that it extends. */
export async function identify(
  content: FileContent,
  layout: TextLayout,
  known: KnownLogs,
): Promise<LogMatch | undefined> {
  const opening = await bytesAt(content, layout.start, OPENING_BYTES)
  const checksum = crc32(opening)
  let candidates: Log[] = []
  for (const log of opening.length < OPENING_BYTES ? known.logs.values() : known.logs.mayOpenWith(checksum)) {
    const length = openingLength(log)
    const mayAgree =
      length > opening.length ||
      log.opening === (length === opening.length ? checksum : crc32(opening.subarray(0, length)))
    if (mayAgree && log.start === layout.start && known.isRelated(log)) candidates.push(log)
  }
  const isFragment = opening.length < OPENING_BYTES && !opening.includes(NEWLINE)
  const whole = isFragment ? await findLogBeginningWith(opening, candidates, known) : undefined
  if (whole) return { log: whole, offset: layout.start + opening.length }
  candidates.sort((a, b) => a.offset - b.offset)

  const fingerprint = emptyFingerprint(layout.start)
  let continued: LogMatch | undefined
  let lines = 0
  const count = (bytes: Buffer) => {
    for (let at = bytes.indexOf(NEWLINE); at >= 0; at = bytes.indexOf(NEWLINE, at + 1)) lines++
  }
  while (candidates[0]) {
    const stepEnd = Math.min(candidates[0].offset, fingerprint.offset + STEP_BYTES)
    if (!(await advance(fingerprint, content, stepEnd, count))) break
    candidates = candidates.filter((log) => mayBePrefix(log, fingerprint))
    while (candidates[0]?.offset === fingerprint.offset)
      continued = { log: candidates.shift() as Log, offset: fingerprint.offset, lines }
  }
  for (const log of candidates) {
    if (!mayBePrefix(log, fingerprint) || (await differsFromFullCopy(fingerprint, log, known))) continue
    if (!(await known.endsWithNewLines?.(log, content, fingerprint.offset)))
      return { log, offset: fingerprint.offset, lines }
  }
  return continued
}

/** A cheap check for a file at its log's offset: its first bytes and the last bytes read are unchanged. */
export async function canResume(content: FileContent, cursor: Cursor, log: Log): Promise<boolean> {
  if (content.compressed || cursor.offset !== log.offset) return false
  if ((await windowChecksum(content, log)) !== cursor.window) return false
  return crc32(await bytesAt(content, log.start, openingLength(log))) === log.opening
}

/** No checksum covers a short part of a first line, so it is compared with the files of the logs that were read last. */
async function findLogBeginningWith(fragment: Buffer, logs: readonly Log[], known: KnownLogs) {
  const longer = logs.filter((log) => openingLength(log) > fragment.length).sort((a, b) => b.readAt - a.readAt)
  for (const log of longer.slice(0, RECENT_LOGS)) {
    for (const copy of known.openFullCopies(log)) {
      if (fragment.equals(await bytesAt(copy, log.start, fragment.length))) return log
    }
  }
}

/** Marks do not cover the bytes after the last mark, so this compares with a file that still holds the whole log. */
async function differsFromFullCopy(part: Fingerprint, log: Log, known: KnownLogs): Promise<boolean> {
  for (const copy of known.openFullCopies(log)) {
    const fingerprint = emptyFingerprint(log.start)
    // A match proves nothing, because the copy may be the same file, rewritten.
    if (!(await advance(fingerprint, copy, part.offset)) || fingerprint.crc === part.crc) continue
    if ((await advance(fingerprint, copy, log.offset)) && fingerprint.crc === log.crc) return true
  }
  return false
}

/** Extends a fingerprint up to `offset`. Returns `false` if the content ends before that. */
export async function advance(
  fingerprint: Fingerprint,
  content: FileContent,
  offset: number,
  onBytes?: (bytes: Buffer) => void,
): Promise<boolean> {
  const buffer = Buffer.allocUnsafe(Math.min(STEP_BYTES, offset - fingerprint.offset))
  while (fingerprint.offset < offset) {
    const count = await content.read(buffer.subarray(0, offset - fingerprint.offset), fingerprint.offset)
    if (count === 0) return false
    extendFingerprint(fingerprint, buffer.subarray(0, count))
    onBytes?.(buffer.subarray(0, count))
  }
  return true
}
