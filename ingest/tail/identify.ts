import type { Cursor } from '../positions/cursor.js'
import type { Log } from '../positions/positions.js'
import { bytesAt, type FileContent, windowChecksum } from './content.js'
import type { TextLayout } from './encoding.js'
import { emptyFingerprint, extendFingerprint, type Fingerprint, mayBePrefix, OPENING_BYTES } from './fingerprint.js'

/** A file equals `log` up to `offset`. If that is less than `log.offset`, the file is a partial copy. */
export interface LogMatch {
  readonly log: Log
  readonly offset: number
}

interface KnownLogs {
  readonly logs: Iterable<Log>
  /** Whether to consider a log at all: copies are detected only within a file group. */
  isRelated(log: Log): boolean
  /** Opens in turn the files that, at their last read, held the log up to its offset. */
  openFullCopies(log: Log): Iterable<FileContent>
}

const STEP_BYTES = 1 << 18

/** Identifies a file by content: finds a log that it is a copy of, or else the longest log that it extends. */
export async function identify(content: FileContent, layout: TextLayout, known: KnownLogs) {
  const opening = await readOpening(content, layout)
  let candidates: Log[] = []
  for (const log of known.logs) {
    if (isEitherPrefix(log.opening, opening) && log.start === layout.start && known.isRelated(log)) candidates.push(log)
  }
  candidates.sort((a, b) => a.offset - b.offset)

  const fingerprint = emptyFingerprint(layout.start)
  let continued: Log | undefined
  while (candidates[0]) {
    const stepEnd = Math.min(candidates[0].offset, fingerprint.offset + STEP_BYTES)
    if (!(await advance(fingerprint, content, stepEnd))) break
    candidates = candidates.filter((log) => mayBePrefix(log, fingerprint))
    while (candidates[0]?.offset === fingerprint.offset) continued = candidates.shift()
  }
  for (const log of candidates) {
    if (mayBePrefix(log, fingerprint) && !(await differsFromFullCopy(fingerprint, log, known)))
      return { log, offset: fingerprint.offset }
  }
  return continued && { log: continued, offset: continued.offset }
}

/** A cheap check for a file at its log's offset: its first bytes and the last bytes read are unchanged. */
export async function canResume(content: FileContent, cursor: Cursor, log: Log): Promise<boolean> {
  if (content.compressed || cursor.offset !== log.offset) return false
  if ((await windowChecksum(content, log)) !== cursor.window) return false
  return (await readOpening(content, log)).startsWith(log.opening)
}

const isEitherPrefix = (a: string, b: string) => (a.length === b.length ? a === b : a.startsWith(b) || b.startsWith(a))

const readOpening = async (content: FileContent, { start }: TextLayout) =>
  (await bytesAt(content, start, OPENING_BYTES)).toString('latin1')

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
async function advance(fingerprint: Fingerprint, content: FileContent, offset: number): Promise<boolean> {
  const buffer = Buffer.allocUnsafe(Math.min(STEP_BYTES, offset - fingerprint.offset))
  while (fingerprint.offset < offset) {
    const count = await content.read(buffer.subarray(0, offset - fingerprint.offset), fingerprint.offset)
    if (count === 0) return false
    extendFingerprint(fingerprint, buffer.subarray(0, count))
  }
  return true
}
