import type { Cursor, Log } from '../positions/positions.js'
import { bytesAt, type Content, windowAt } from './content.js'
import { emptyFingerprint, extend, type Fingerprint, mayBegin, OPENING_BYTES } from './fingerprint.js'
import type { Layout } from './layout.js'

/** A file's content is a log's up to `offset`. If that is short of the log's own offset, the file is a partial copy. */
export interface Match {
  readonly log: Log
  readonly offset: number
}

interface Known {
  readonly logs: Iterable<Log>
  /** Whether the file may be this log at all: copies are only looked for within a file group. */
  isRelated(log: Log): boolean
  /** Opens, one after another, the other files that were last seen to hold all that was read of a log. */
  holdersOf(log: Log): Iterable<Content>
}

const STEP_BYTES = 1 << 18

/** Which log a file is, by its content alone: one that it is a copy of, or else the longest that it continues. */
export async function identify(content: Content, layout: Layout, known: Known): Promise<Match | undefined> {
  const opening = await openingOf(content, layout)
  let candidates: Log[] = []
  for (const log of known.logs) {
    if (areAlike(log.opening, opening) && log.start === layout.start && known.isRelated(log)) candidates.push(log)
  }
  candidates.sort((a, b) => a.offset - b.offset)

  const print = emptyFingerprint(layout.start)
  let continued: Log | undefined
  while (candidates[0] && (await advance(print, content, Math.min(candidates[0].offset, print.offset + STEP_BYTES)))) {
    candidates = candidates.filter((log) => mayBegin(log, print))
    while (candidates[0]?.offset === print.offset) continued = candidates.shift()
  }
  for (const log of candidates) {
    if (mayBegin(log, print) && !(await isDisproved(print, log, known))) return { log, offset: print.offset }
  }
  return continued && { log: continued, offset: continued.offset }
}

/** The quick test for a file that was at its log's end: its first bytes, and the last that were read, are unchanged. */
export async function isStillAt(content: Content, cursor: Cursor, log: Log): Promise<boolean> {
  if (content.compressed || cursor.offset !== log.offset) return false
  return (await windowAt(content, log)) === cursor.window && (await openingOf(content, log)).startsWith(log.opening)
}

const areAlike = (a: string, b: string) => (a.length === b.length ? a === b : a.startsWith(b) || b.startsWith(a))

const openingOf = async (content: Content, { start }: Layout) =>
  (await bytesAt(content, start, OPENING_BYTES)).toString('latin1')

/** Marks say nothing of a file's bytes after the last of them. A file that still holds the whole log does. */
async function isDisproved(part: Fingerprint, log: Log, known: Known): Promise<boolean> {
  for (const holder of known.holdersOf(log)) {
    const print = emptyFingerprint(log.start)
    // One that agrees proves nothing, since it may be the very file, refilled.
    if (!(await advance(print, holder, part.offset)) || print.crc === part.crc) continue
    if ((await advance(print, holder, log.offset)) && print.crc === log.crc) return true
  }
  return false
}

/** Extends a fingerprint up to an offset, and says whether the content reaches that far. */
async function advance(print: Fingerprint, content: Content, offset: number): Promise<boolean> {
  const buffer = Buffer.allocUnsafe(Math.min(STEP_BYTES, offset - print.offset))
  while (print.offset < offset) {
    const count = await content.read(buffer.subarray(0, offset - print.offset), print.offset)
    if (count === 0) return false
    extend(print, buffer.subarray(0, count))
  }
  return true
}
