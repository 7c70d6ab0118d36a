import path from 'node:path'
import type { Cursor } from '../positions/cursor.js'
import type { Log, Positions } from '../positions/positions.js'
import { removedLinesWarning } from '../repeats/removed-lines.js'
import { expectStretch, rememberJoin } from '../repeats/stretches.js'
import { bytesAt, type FileContent, windowChecksum } from './content.js'
import { detectEncoding, requireText } from './encoding.js'
import { fillHoles, findFilledHoles } from './holes.js'
import { canResume, identify, type LogMatch } from './identify.js'
import { logNameOf, stemOf } from './log-names.js'
import { newLog } from './log-reader.js'
import { markLost } from './lost-files.js'
import type { ReadContext } from './read-context.js'
import { getRecord, setRecord } from './rotation-records.js'
import type { FileStat } from './scan.js'

type NamedFile = Pick<FileStat, 'path' | 'group' | 'isCandidate'>

/** At startup, a changed file up to this size is verified in full; a larger one only by `canResume`. */
const FULL_CHECK_BYTES = 4 << 20

/** Finds the log that a file holds. `resumed` is the file's cursor, if the file simply goes on from there. */
export async function matchFile(
  context: ReadContext,
  content: FileContent,
  { file, wasReadBefore }: { file: FileStat; wasReadBefore: boolean },
): Promise<{ match: LogMatch | undefined; resumed?: Cursor }> {
  const { positions } = context
  const before = positions.cursors.get(file.id)
  const known = positions.logs.get(before?.stream)
  const resumed = before && known && (await resume(context, content, { file, wasReadBefore, before, known }))
  if (known && resumed) {
    known.readAs = otherName(known, file)
    return { match: { log: known, offset: known.offset }, resumed }
  }

  const match = await findOrCreateLog(context, content, file, known)
  if (before && (await hasLostContent(content, before, known, match))) markLost(positions, file.id, before)
  else if (known && match && match.log !== known) replaceLog(positions, file.origin, known, match.log)
  // A pipe is a new file each time, though its cursor has the same id.
  const isPipe = !path.isAbsolute(file.path)
  if (match?.lines && (match.log !== known || (isPipe && !wasReadBefore)) && (isPipe || match.log.readAs)) {
    positions.collector.totals.repeats += match.lines
    rememberJoin(match.log)
    // The matched lines may include some that the log itself passed over.
    const stored = match.lines - (match.log.repeats ?? 0)
    const removed = match.log.removed?.find(({ first, last }) => first <= Math.min(last, stored))
    if (removed) context.onWarning(removedLinesWarning(logNameOf(file.path), removed))
  }
  return { match }
}

/** Returns the cursor from which a file goes on, if the file still holds its log. */
async function resume(
  context: ReadContext,
  content: FileContent,
  { file, wasReadBefore, before, known }: { file: FileStat; wasReadBefore: boolean; before: Cursor; known: Log },
): Promise<Cursor | undefined> {
  const filled = content.compressed || before.offset !== known.offset ? [] : await findFilledHoles(known, content)
  if (filled.length > 0) {
    if (!(await fillHoles(context, known, content, filled, file.group))) return undefined
    return { ...before, offset: known.offset, window: await windowChecksum(content, known), held: undefined }
  }
  const mayResume = wasReadBefore || known.offset > FULL_CHECK_BYTES
  return mayResume && (await canResume(content, before, known)) ? before : undefined
}

/** For a file that has become a new log with all its lines still there, which is no rotation. */
function replaceLog(positions: Positions, live: string, former: Log, log: Log): void {
  const record = getRecord(positions, live)
  if (record?.stream === former.stream) setRecord(positions, live, { ...record, stream: log.stream })
  // A hole at its start has been filled, so the former log's lines are sure to follow.
  if (log.start < former.start && log.offset === log.start) expectStretch(log, former, 1)
}

/** Whether a file no longer contains everything that its cursor recorded. */
async function hasLostContent(
  content: FileContent,
  before: Cursor,
  known: Log | undefined,
  match: LogMatch | undefined,
) {
  if (before.stream && (match?.log.stream !== before.stream || match.offset < before.offset)) {
    // A file is also a new log when another has gone on from its end with other lines. Its own are then still there.
    const window = known && (await windowChecksum(content, { start: known.start, offset: before.offset }))
    if (window === undefined || window !== before.window) return true
  }
  const held = Buffer.from(before.held ?? '', 'base64')
  return held.length > 0 && !held.equals(await bytesAt(content, before.offset, held.length))
}

/** Matches content to a known log, or creates one. Returns `undefined` for empty content or an unknown candidate. */
export async function findOrCreateLog(
  context: Pick<ReadContext, 'positions' | 'parser' | 'openFullCopies' | 'endsWithNewLines'>,
  content: FileContent,
  file: NamedFile,
  former?: Log,
): Promise<LogMatch | undefined> {
  const { positions, parser } = context
  const layout = await detectEncoding(content)
  if (!layout) return undefined
  const { name } = file.group
  const isRelated = (log: Log) => log === former || !positions.areSeparateGroups(log.group, name)
  const match = await identify(content, layout, { ...context, logs: positions.logs, isRelated })
  if (match) match.log.readAs = otherName(match.log, file)
  if (match || file.isCandidate) return match
  await requireText(content, layout, file.path, parser)
  const log = newLog(layout, { stream: positions.newStream(), group: name, file: file.path })
  return { log, offset: log.offset }
}

/** The name of a file that holds a log, unless it is the log's own file or a rotated one. */
const otherName = (log: Log, file: NamedFile): string | undefined =>
  file.isCandidate || stemOf(file.path) === stemOf(log.source) ? undefined : logNameOf(file.path)
