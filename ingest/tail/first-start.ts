import { MillraceError } from '../../common/errors.js'
import type { Agent } from '../../config/agent.js'
import { readFlumePositions } from '../../config/flume/positions.js'
import { isCompleteRecord } from '../../format/detect.js'
import { NO_LIMITS } from '../archives/expansion.js'
import type { Log } from '../positions/positions.js'
import { isRawName, parseRawName } from '../raw-name.js'
import type { Router } from '../sink/router.js'
import { bytesAt, contentsOf, type FileContent, plainContent, UnreadableFile, WINDOW_BYTES } from './content.js'
import { detectEncoding } from './encoding.js'
import { newLog } from './log-reader.js'
import { findOrCreateLog } from './match-file.js'
import { filesBelow } from './patterns.js'
import type { ReadContext } from './read-context.js'
import { type FileStat, ignoreErrors } from './scan.js'

interface FirstStart extends Pick<ReadContext, 'positions' | 'reader' | 'parser'> {
  readonly agent: Agent
  readonly root: string
  readonly files: readonly FileStat[]
  readonly onWarning: (message: string) => void
}

const DISCARD: Router = { line() {}, overlong() {}, flush() {} }

/** Initializes a new collector's positions, skipping only what Flume has read or `skipToEnd` excludes. */
export async function initPositions(start: FirstStart): Promise<void> {
  const { agent, files, onWarning } = start
  const flume = agent.flumePositions === undefined ? [] : await readFlumePositions(agent.flumePositions)
  const byInode = new Map(flume.map((position) => [position.inode, position]))
  const landed = agent.skipToEnd ? new Map<number, string>() : landedLogs(start.root)
  if (!agent.skipToEnd && flume.length === 0 && landed.size === 0) return

  const hasInode = (inode: number) => files.some(({ stats }) => stats.ino === inode)
  for (const file of files) {
    const position = byInode.get(file.stats.ino)
    await forEachLog(file, async (file, content, fd) => {
      const earlier = landed.size > 0 ? landed.get(await readLogId(start, content, file)) : undefined
      if (earlier) {
        throw new MillraceError(
          `${agent.stateFolder} has no positions, yet lines of ${file.path} have landed, as in ${earlier}; ` +
            'restore the positions, collect into a new data folder, or set collect.skipToEnd to go on from now',
        )
      }
      if (position && !content.compressed && position.pos <= file.stats.size) {
        const sent = await lastLineSent(start, content, position.pos)
        await markAsRead(start, plainContent(fd, file.path, position.pos), file, sent === 'whole')
        if (sent === 'part') {
          onWarning(
            `Flume stopped within a line of ${file.path}, at byte ${position.pos}; resuming at the start of that line`,
          )
        }
      } else if (position) {
        onWarning(`${file.path} is not the file that Flume read up to byte ${position.pos}; reading it from its start`)
      } else if (agent.skipToEnd) await markAsRead(start, content, file)
      else if (flume.some((other) => other.file === file.path && !hasInode(other.inode))) {
        onWarning(`${file.path} has another inode than in ${agent.flumePositions}; reading it from its start`)
      }
    }).catch((error) => {
      // The tailer reports an unreadable file later.
      if (!(error instanceof UnreadableFile)) throw error
    })
  }
}

/** Calls `action` for a file, or for each member of an archive. */
async function forEachLog(file: FileStat, action: (log: FileStat, content: FileContent, fd: number) => Promise<void>) {
  for await (const [item, fd] of contentsOf(file.path, NO_LIMITS)) {
    if (!('content' in item)) continue
    await action({ ...file, path: file.path + item.name }, item.content, fd).catch((error) => {
      if (!(error instanceof UnreadableFile)) throw error
    })
  }
}

/**
 * Flume's position is in mid-line when it has sent an idle file's unterminated last line, or skipped to the end during
 * a write. If only the line ending was missing, that line is whole, and must not land again.
 */
async function lastLineSent({ parser }: FirstStart, content: FileContent, offset: number): Promise<'whole' | 'part'> {
  const length = Math.min(offset, WINDOW_BYTES)
  const before = await bytesAt(content, offset - length, length)
  const lineStart = before.lastIndexOf(10) + 1
  const after = (await bytesAt(content, offset, 2)).toString('latin1')
  if (lineStart === before.length || /^(?:\r?\n|\r$)/.test(after)) return 'whole'
  return !after && isCompleteRecord(parser, before.subarray(lineStart), before.subarray(0, lineStart))
    ? 'whole'
    : 'part'
}

/** Records the content as read, without landing it. An unterminated last line is included if `isWhole`. */
async function markAsRead(start: FirstStart, content: FileContent, file: FileStat, isWhole = false): Promise<void> {
  const match = await findOrCreateLog({ ...start, openFullCopies: () => [] }, content, file)
  if (!match || match.offset !== match.log.offset) return
  await readAndDiscard(start, match.log, content, () => true, isWhole)
  if (match.log.offset > match.log.start) start.positions.logs.set(match.log.stream, match.log)
}

async function readLogId(start: FirstStart, content: FileContent, file: FileStat): Promise<number> {
  const layout = await detectEncoding(content)
  if (!layout) return -1
  const log = newLog(layout, { stream: '', group: '', file: file.path })
  await readAndDiscard(start, log, content, () => log.logId < 0)
  return log.logId
}

function readAndDiscard(
  start: FirstStart,
  log: Log,
  content: FileContent,
  keepReading: () => boolean,
  isWhole = false,
) {
  const mayLand = () => isWhole || content.compressed
  return start.reader.read({ log, content, router: DISCARD, mayLand, onBatch: async () => keepReading() })
}

/** Maps the id of each log in the output folder to one of its raw files. */
function landedLogs(root: string): Map<number, string> {
  const files = ignoreErrors(() => filesBelow(root)) ?? []
  return new Map(files.filter(isRawName).map((file) => [parseRawName(file).logId, file]))
}
