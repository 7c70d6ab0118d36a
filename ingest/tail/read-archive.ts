import { HOLDS_BACKUP } from '../archives/backups.js'
import type { ExpansionMeter } from '../archives/expansion.js'
import { type ArchiveItem, type ArchiveMember, walkArchive } from '../archives/members.js'
import type { Cursor } from '../positions/cursor.js'
import { bufferContent } from './content.js'
import { NotALog } from './encoding.js'
import { type ArchiveFault, type FileContent, UnreadableFile } from './file-content.js'
import { lostCursors } from './lost-files.js'
import { matchFile } from './match-file.js'
import { type FileRead, type ReadStatus, readNewLines, type SeenStats, updateCursor } from './new-lines.js'
import type { ReadContext } from './read-context.js'
import { getRecord } from './rotation-records.js'

/** How far one version of an archive has been read. Members are numbered in the order of `walkArchive`. */
interface ArchiveProgress {
  readonly version: string
  /** The members before this one are finished, except those in `pending`. */
  next: number
  pending: number[]
  /** Each goes after the archive's path. They are reported by every run, without opening the archive. */
  problems: string[]
  /** True if members were left unread because the archive was only a candidate. */
  hasUnread?: boolean
}

/** An archive's cursor has the `stream` of one member: one with a held line, one that a rotation took, or the first. */
export interface ArchiveCursor extends Cursor {
  readonly archive?: ArchiveProgress
}

const MAX_PROBLEMS = 20

export function reportProblems(file: string, { problems }: Pick<ArchiveProgress, 'problems'>): void {
  const lines = problems.slice(0, MAX_PROBLEMS).map((problem) => file + problem)
  if (problems.length > MAX_PROBLEMS) lines.push(`${file} has more members that cannot be read`)
  if (lines.length > 0) throw new UnreadableFile(lines.join('\n'))
}

/** What one walk through an archive met. */
interface ArchiveWalk {
  /** With the name of the member, or `''` for the archive itself. */
  readonly faults: Map<ArchiveFault, string>
  members: number
  hasBackup: boolean
  /** The place of a member whose last line is held. */
  held?: Partial<Cursor>
}

/** Reads each member as a file of its own. Only the archive has a cursor: a member's place is its log's offset. */
export async function readArchive(
  context: ReadContext,
  request: FileRead,
  { content, meter, seen }: { content: FileContent; meter: ExpansionMeter; seen: SeenStats },
): Promise<ReadStatus> {
  const { positions, onWarning } = context
  const { file } = request
  const earlier = (positions.cursors.get(file.id) as ArchiveCursor | undefined)?.archive
  const progress = await startProgress(context, request, seen)
  const begun = request.wasReadBefore ? (earlier?.next ?? 0) : progress.next
  const walk = await readMembers(context, request, walkArchive(content, meter), { progress, begun })
  if (!walk) return 'more'
  if (file.isCandidate && !positions.cursors.get(file.id)?.stream) {
    positions.cursors.delete(file.id)
    return 'done'
  }

  const { faults, held } = walk
  const isCut = [...faults].some(([{ kind }, name]) => kind === 'cut short' && name === '')
  const problems = [...progress.problems]
  for (const [{ kind, message }, name] of faults) {
    if (kind !== 'cut short') problems.unshift(`${name} ${message}`)
    else if (!isCut) onWarning(`${file.path}${name} is cut short, and was read up to its last whole line`)
  }
  if (faults.size === 0 && walk.hasBackup) onWarning(`${file.path} ${HOLDS_BACKUP}`)
  else if (faults.size === 0 && walk.members === 0)
    onWarning(`${file.path} holds no logs: only folders, links or hidden files`)

  // A higher limit, or a repair that keeps the file's size and time, can bring more members to light.
  const mayChange = [...faults.keys()].some(({ kind }) => kind === 'too large' || kind === 'damaged')
  if (mayChange) Object.assign(progress, { next: 0, pending: [], problems: [] })
  const isFinished = !isCut && !mayChange && !held
  if (isFinished) progress.problems = problems.slice(0, MAX_PROBLEMS + 1)
  saveProgress(context, request, progress, { held: undefined, ...held, ...(isFinished && seen) })
  reportProblems(file.path, { problems })
  return isCut ? 'cut short' : held ? 'held' : 'done'
}

/**
 * Reads the members that `progress` has not finished, and saves it after each. The first `begun` members were read before,
 * so their lines are not reported as repeats. Returns `undefined` if it was told to stop.
 */
async function readMembers(
  context: ReadContext,
  request: FileRead,
  items: AsyncIterable<ArchiveItem>,
  { progress, begun }: { progress: ArchiveProgress; begun: number },
): Promise<ArchiveWalk | undefined> {
  const { positions } = context
  const { file } = request
  const sought = new Set(lostCursors(positions).map(([, { stream }]) => stream))
  sought.add(getRecord(positions, file.origin)?.stream)
  const walk: ArchiveWalk = { faults: new Map(), members: 0, hasBackup: false }

  for await (const item of items) {
    // A fault of an outer layer is met by a member first, and ends up under the outer name.
    if ('fault' in item) walk.faults.set(item.fault, item.name)
    walk.hasBackup ||= 'isBackup' in item
    if (!('content' in item)) continue
    const index = walk.members++
    if (index < progress.next && !progress.pending.includes(index)) continue

    const { status, cursor, problem } = await readMember(context, request, item, index < begun)
    if (status === 'more') return undefined
    const { fault } = item.content
    if (fault && (cursor || !file.isCandidate)) walk.faults.set(fault, item.name)
    if (fault?.kind === 'too large') break
    if (cursor?.held && !item.isProvisional) walk.held = cursor

    if (problem && !fault && progress.problems.length <= MAX_PROBLEMS) progress.problems.push(problem)
    if (!cursor && file.isCandidate) progress.hasUnread = true
    progress.next = Math.max(progress.next, index + 1)
    progress.pending = progress.pending.filter((other) => other !== index).concat(cursor?.held || fault ? index : [])
    const { stream } = positions.cursors.get(file.id) ?? {}
    const standsForArchive = cursor && (!stream || stream === cursor.stream || sought.has(cursor.stream))
    saveProgress(context, request, progress, standsForArchive ? { ...cursor, held: undefined } : {})
    if (!(await context.afterBatch(0, item.content.filePosition ?? 0))) return undefined
  }
  return walk
}

function saveProgress(
  { positions }: ReadContext,
  { file }: FileRead,
  progress: ArchiveProgress,
  place: Partial<Cursor>,
) {
  const changes: Partial<ArchiveCursor> = { ...place, archive: structuredClone(progress) }
  updateCursor(positions, file.id, changes)
}

/** Gives the file an unfinished cursor, with what an earlier read of the same archive had done. */
async function startProgress(context: ReadContext, request: FileRead, seen: SeenStats): Promise<ArchiveProgress> {
  const { cursors } = context.positions
  const { id, isCandidate } = request.file
  const before: ArchiveCursor | undefined = cursors.get(id)
  const version = `${seen.size}:${seen.mtimeMs}:${seen.ends}`
  const isSame = before?.archive?.version === version
  // The inode may have been a log's, whose rest is now to be looked for.
  if (before && !isSame && (!before.archive || before.held)) {
    await matchFile(context, bufferContent(Buffer.alloc(0), 0), request)
  }
  const earlier = isSame && (isCandidate || !before.archive?.hasUnread) ? before.archive : undefined
  const archive = structuredClone(earlier) ?? { version, next: 0, pending: [], problems: [] }
  const cursor: ArchiveCursor = { offset: 0, ...(isSame && before), ...seen, mtimeMs: 0, size: 0, archive }
  cursors.set(id, cursor)
  return structuredClone(archive)
}

/** `cursor` is the member's place in its log, if it has one. */
async function readMember(context: ReadContext, request: FileRead, item: ArchiveMember, isBegun: boolean) {
  const { name, content, isProvisional } = item
  const { positions } = context
  const archive = request.file
  const file = { ...archive, id: `${archive.id}${name}/`, path: archive.path + name }
  const member = { ...request, file, wasReadBefore: false, mayLandHeld: request.mayLandHeld && !isProvisional }
  try {
    const { totals } = positions.collector
    const { repeats } = totals
    const { match } = await matchFile(context, content, member)
    // With no cursor of its own, a member that is read again would count as a repeat of itself.
    if (isBegun) totals.repeats = repeats
    if (!match) return { status: 'done' }
    let cursor: Partial<Cursor> = { stream: positions.logs.get(match.log.stream)?.stream, offset: match.offset }
    if (match.offset !== match.log.offset) return { status: 'done', cursor }
    function record({ size, window: _, ...place }: Partial<Cursor>): void {
      cursor = { ...cursor, ...place }
      if (size !== undefined) updateCursor(positions, archive.id, { size })
    }
    const status = await readNewLines(context, member, { content, log: match.log, record })
    return { status, cursor }
  } catch (error) {
    if (!(error instanceof NotALog)) throw error
    return { status: 'done', problem: error.message.slice(archive.path.length) }
  }
}
