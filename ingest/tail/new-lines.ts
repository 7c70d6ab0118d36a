import { fstatSync } from 'node:fs'
import { isCompleteRecord } from '../../format/detect.js'
import type { Cursor } from '../positions/cursor.js'
import type { Log, Positions } from '../positions/positions.js'
import { COMPLETE_LINE_WAIT_MS, fileVersion, MAX_IDLE_MS } from './change-tracker.js'
import { transcode } from './encoding.js'
import { type FileContent, isDamaged } from './file-content.js'
import type { ReadContext } from './read-context.js'
import type { FileStat } from './scan.js'

export interface FileRead {
  readonly file: FileStat
  readonly fd: number
  /** Infinity for a file that can never grow. */
  readonly idleMs: number
  /** Whether this process has already read the file, and has tracked it since. */
  readonly wasReadBefore: boolean
  /** Whether an unterminated last line may land, if it is due. */
  readonly mayLandHeld: boolean
}

/** What a cursor records of a file that has been read to its end. */
export type SeenStats = Pick<Cursor, 'path' | 'origin' | 'group' | 'size' | 'mtimeMs' | 'ends'>

/**
 * `more`: there is more to read. `held`: the last line is unterminated, and not yet checked for completeness.
 * `waiting`: that line will land after a second of idle time. `cut short`: a packed file of any kind ends early.
 */
export type ReadStatus = 'done' | 'more' | 'held' | 'waiting' | 'cut short'

/** Lands the lines after the log's offset, and passes each change of the file's cursor to `record`. */
export async function readNewLines(
  context: ReadContext,
  request: FileRead,
  { content, log, record }: { content: FileContent; log: Log; record(changes: Partial<Cursor>): void },
): Promise<ReadStatus> {
  const { file, fd, idleMs, mayLandHeld } = request
  const { positions, parser } = context
  if (await isDamaged(content)) return 'done'
  let isWaiting = false
  function mayLand(line: Buffer, before: Buffer): boolean {
    if (!mayLandHeld) return false
    if (content.compressed) return !content.fault
    if (fileVersion(fstatSync(fd)) !== fileVersion(file.stats)) return false
    if (idleMs >= MAX_IDLE_MS) return true
    const isComplete =
      !log.unterminated && isCompleteRecord(parser, transcode(line, log.encoding), transcode(before, log.encoding))
    isWaiting = isComplete && idleMs < COMPLETE_LINE_WAIT_MS
    return isComplete && !isWaiting
  }
  async function onBatch({ window, bytes }: { window: number; bytes: number }): Promise<boolean> {
    positions.logs.set(log.stream, Object.assign(log, { group: file.group.name, readAt: Date.now() }))
    const size = content.filePosition ?? log.offset
    record({ stream: log.stream, offset: log.offset, window, size, held: undefined })
    // Stop at the size seen before the read, so that a fast-growing file cannot starve the others.
    return (await context.afterBatch(bytes, size)) && (content.compressed || log.offset < file.stats.size)
  }
  const router = context.createRouter(log, file.group)
  const result = await context.reader.read({ log, content, router, mayLand, onBatch })
  if (!result) return 'more'
  const held = result.held.length > 0 && !content.fault ? result.held.toString('base64') : undefined
  record({ window: result.window, held })
  return isWaiting ? 'waiting' : held && !mayLandHeld ? 'held' : 'done'
}

export function updateCursor(positions: Positions, id: string, changes: Partial<Cursor>): void {
  const cursor = positions.cursors.get(id)
  if (cursor) positions.cursors.set(id, { ...cursor, ...changes })
}
