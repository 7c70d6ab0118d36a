import { fstatSync, realpathSync } from 'node:fs'
import type { FileGroup } from '../../config/agent.js'
import { isCompleteRecord } from '../../format/detect.js'
import type { Cursor } from '../positions/cursor.js'
import type { Log, Positions } from '../positions/positions.js'
import { COMPLETE_LINE_WAIT_MS, fileVersion, MAX_IDLE_MS } from './change-tracker.js'
import { bufferContent, endsChecksum, type FileContent, openContent, UnreadableFile } from './content.js'
import { transcode } from './encoding.js'
import { findOrCreateLog, matchFile } from './match-file.js'
import type { ReadContext } from './read-context.js'
import { type FileStat, ignoreErrors } from './scan.js'

interface FileRead {
  readonly file: FileStat
  readonly fd: number
  /** Infinity for a file that can never grow. */
  readonly idleMs: number
  /** Whether this process has already read the file, and has tracked it since. */
  readonly wasReadBefore: boolean
  /** Whether an unterminated last line may land, if it is due. */
  readonly mayLandHeld: boolean
}

/**
 * `more`: there is more to read. `held`: the last line is unterminated, and not yet checked for completeness.
 * `waiting`: that line will land after a second of idle time. `partial-gzip`: the gzip stream ends early.
 */
export type ReadStatus = 'done' | 'more' | 'held' | 'waiting' | 'partial-gzip'

/** Identifies the log in a file, and lands its new lines. */
export async function readLogFile(context: ReadContext, request: FileRead): Promise<ReadStatus> {
  const { positions } = context
  const { file, fd } = request
  const { size, mtimeMs } = file.stats
  const before = positions.cursors.get(file.id)
  const path = ignoreErrors(() => realpathSync.native(file.path)) ?? file.path
  const ends = endsChecksum(fd, file.path, size)
  const seen = { path, origin: file.origin, group: file.group.name, size, mtimeMs, ends }
  if (before && !before.held && before.size === size && before.mtimeMs === mtimeMs && before.ends === ends) {
    const hasMoved = before.path !== path || before.origin !== seen.origin || before.group !== seen.group
    if (hasMoved) positions.cursors.set(file.id, { ...before, ...seen })
    return 'done'
  }

  const content = openContent(fd, file.path)
  try {
    const { match, resumed } = await matchFile(context, content, request)
    if (!match && file.isCandidate) {
      positions.cursors.delete(file.id)
      return 'done'
    }
    // A zero mtime keeps a partly read file from being skipped as unchanged.
    const unfinished = { ...resumed, ...seen, mtimeMs: 0, size: resumed?.size ?? 0 }
    const stream = positions.logs.get(match?.log.stream)?.stream
    positions.cursors.set(file.id, { ...unfinished, stream, offset: match?.offset ?? 0 })

    const isReadable = match && match.offset === match.log.offset
    const status = isReadable ? await readNewLines(context, request, content, match.log) : 'done'
    if (content.gzipError === 'damaged') {
      throw new UnreadableFile(
        `${file.path} is a damaged gzip file, read only up to the damage; replace it or move it away`,
      )
    }
    if (content.gzipError) return 'partial-gzip'
    if (status !== 'more') updateCursor(positions, file.id, seen)
    return status
  } finally {
    content.close?.()
  }
}

/** Lands a lost file's held line, unless the log has advanced through another file. */
export async function landHeldLine(context: ReadContext, lost: Cursor, group: FileGroup): Promise<void> {
  const content = bufferContent(Buffer.from(lost.held ?? '', 'base64'), lost.offset)
  const known = context.positions.logs.get(lost.stream)
  const match = known
    ? { log: known, offset: lost.offset }
    : await findOrCreateLog(context, content, { ...lost, group })
  if (!match || match.offset !== match.log.offset) return
  const { log } = match
  await context.reader.read({
    log,
    content,
    router: context.createRouter(log, group),
    mayLand: () => true,
    onBatch: ({ bytes }) => {
      context.positions.logs.set(log.stream, log)
      return context.afterBatch(bytes, 0)
    },
  })
}

async function readNewLines(context: ReadContext, request: FileRead, content: FileContent, log: Log) {
  const { file, fd, idleMs, mayLandHeld } = request
  const { positions, parser } = context
  let isWaiting = false
  function mayLand(line: Buffer, before: Buffer): boolean {
    if (!mayLandHeld) return false
    if (content.compressed) return !content.gzipError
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
    updateCursor(positions, file.id, { stream: log.stream, offset: log.offset, window, size, held: undefined })
    // Stop at the size seen before the read, so that a fast-growing file cannot starve the others.
    return (await context.afterBatch(bytes, size)) && (content.compressed || log.offset < file.stats.size)
  }
  const router = context.createRouter(log, file.group)
  const result = await context.reader.read({ log, content, router, mayLand, onBatch })
  if (!result) return 'more'
  const held = result.held.length > 0 && !content.gzipError ? result.held.toString('base64') : undefined
  updateCursor(positions, file.id, { window: result.window, held })
  return isWaiting ? 'waiting' : held && !mayLandHeld ? 'held' : 'done'
}

function updateCursor(positions: Positions, id: string, changes: Partial<Cursor>): void {
  const cursor = positions.cursors.get(id)
  if (cursor) positions.cursors.set(id, { ...cursor, ...changes })
}
