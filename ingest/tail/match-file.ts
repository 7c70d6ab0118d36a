import type { Cursor } from '../positions/cursor.js'
import type { Log } from '../positions/positions.js'
import { bytesAt, type FileContent } from './content.js'
import { detectEncoding, requireText } from './encoding.js'
import { canResume, identify, type LogMatch } from './identify.js'
import { newLog } from './log-reader.js'
import { markLost } from './lost-files.js'
import type { ReadContext } from './read-context.js'
import type { FileStat } from './scan.js'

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
  const mayResume = before && known && (wasReadBefore || known.offset > FULL_CHECK_BYTES)
  if (mayResume && (await canResume(content, before, known))) {
    return { match: { log: known, offset: known.offset }, resumed: before }
  }
  const match = await findOrCreateLog(context, content, file, known)
  if (before && (await hasLostContent(content, before, match))) markLost(positions, file.id, before)
  return { match }
}

/** Whether a file no longer contains everything that its cursor recorded. */
async function hasLostContent(content: FileContent, before: Cursor, match: LogMatch | undefined): Promise<boolean> {
  if (before.stream && (match?.log.stream !== before.stream || match.offset < before.offset)) return true
  const held = Buffer.from(before.held ?? '', 'base64')
  return held.length > 0 && !held.equals(await bytesAt(content, before.offset, held.length))
}

/** Matches content to a known log, or creates one. Returns `undefined` for empty content or an unknown candidate. */
export async function findOrCreateLog(
  { positions, parser, openFullCopies }: Pick<ReadContext, 'positions' | 'parser' | 'openFullCopies'>,
  content: FileContent,
  file: Pick<FileStat, 'path' | 'group' | 'isCandidate'>,
  former?: Log,
): Promise<LogMatch | undefined> {
  const layout = await detectEncoding(content)
  if (!layout) return undefined
  const isRelated = (log: Log) => log.group === file.group.name || log === former
  const match = await identify(content, layout, { logs: positions.logs.values(), isRelated, openFullCopies })
  if (match || file.isCandidate) return match
  await requireText(content, layout, file.path, parser)
  const log = newLog(layout, { stream: positions.newStream(), group: file.group.name, file: file.path })
  return { log, offset: log.offset }
}
