import { realpathSync } from 'node:fs'
import type { FileGroup } from '../../config/agent.js'
import { ExpansionMeter } from '../archives/expansion.js'
import { isArchive } from '../archives/members.js'
import type { Cursor } from '../positions/cursor.js'
import { bufferContent, endsChecksum, type FileContent, openContent, UnreadableFile } from './content.js'
import { isDamaged } from './file-content.js'
import { findOrCreateLog, matchFile } from './match-file.js'
import { type FileRead, type ReadStatus, readNewLines, type SeenStats, updateCursor } from './new-lines.js'
import { type ArchiveCursor, readArchive, reportProblems } from './read-archive.js'
import type { ReadContext } from './read-context.js'
import { ignoreErrors } from './scan.js'

export type { ReadStatus }

/** Identifies the log in a file, or those in an archive, and lands their new lines. */
export async function readLogFile(context: ReadContext, request: FileRead): Promise<ReadStatus> {
  const { positions, config } = context
  const { file, fd } = request
  const { size, mtimeMs } = file.stats
  const before: ArchiveCursor | undefined = positions.cursors.get(file.id)
  const path = ignoreErrors(() => realpathSync.native(file.path)) ?? file.path
  const ends = endsChecksum(fd, file.path, size)
  const seen = { path, origin: file.origin, group: file.group.name, size, mtimeMs, ends }
  const meter = new ExpansionMeter(config.collect, size)
  const isUnchanged =
    before && !before.held && before.size === size && before.mtimeMs === mtimeMs && before.ends === ends
  // NFS can fill in a hole and leave the size, the time and the ends as they were.
  const mayBeFilled = () => positions.logs.get(before?.stream)?.holes?.length && !openContent(fd, file.path).compressed
  if (isUnchanged && !mayBeFilled() && (file.isCandidate || !before.archive?.hasUnread)) {
    const hasMoved = before.path !== path || before.origin !== seen.origin || before.group !== seen.group
    if (hasMoved) positions.cursors.set(file.id, { ...before, ...seen })
    if (before.archive && !file.isCandidate) reportProblems(file.path, before.archive)
    return 'done'
  }

  const content = openContent(fd, file.path, meter)
  try {
    if (!(await isArchive(content))) return await readOneLog(context, request, content, seen)
    if (await isDamaged(content)) throw new UnreadableFile(`${file.path} ${content.fault?.message}`)
    return await readArchive(context, request, { content, meter, seen })
  } finally {
    content.close?.()
  }
}

async function readOneLog(context: ReadContext, request: FileRead, content: FileContent, seen: SeenStats) {
  const { positions } = context
  const { file } = request
  const { match, resumed } = await matchFile(context, content, request)
  if (!match && file.isCandidate) {
    positions.cursors.delete(file.id)
    return 'done'
  }
  // A zero mtime keeps a partly read file from being skipped as unchanged.
  const unfinished = { ...resumed, ...seen, mtimeMs: 0, size: resumed?.size ?? 0 }
  const stream = positions.logs.get(match?.log.stream)?.stream
  positions.cursors.set(file.id, { ...unfinished, stream, offset: match?.offset ?? 0 })

  const record = (changes: Partial<Cursor>) => updateCursor(positions, file.id, changes)
  const isReadable = match && match.offset === match.log.offset
  const status = isReadable ? await readNewLines(context, request, { content, log: match.log, record }) : 'done'
  if (content.fault?.kind === 'cut short') return 'cut short'
  if (content.fault) throw new UnreadableFile(`${file.path} ${content.fault.message}`)
  if (status !== 'more') record(seen)
  return status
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
