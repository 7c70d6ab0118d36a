import { closeSync, openSync } from 'node:fs'
import { MillraceError } from '../../common/errors.js'
import type { Agent } from '../../config/agent.js'
import { readFlumePositions } from '../../config/flume/positions.js'
import type { Log } from '../positions/positions.js'
import { isRawName, parseRawName } from '../raw-name.js'
import type { Router } from '../sink/router.js'
import { bytesAt, type Content, contentOf, plainContent, Unreadable } from './content.js'
import { layoutOf } from './layout.js'
import { newLog } from './log-reader.js'
import { filesBelow } from './patterns.js'
import { orNothing, type Sighting } from './survey.js'
import { recognise, type Visiting } from './visit.js'

interface FirstStart extends Pick<Visiting, 'positions' | 'reader' | 'parser'> {
  readonly agent: Agent
  readonly root: string
  readonly files: readonly Sighting[]
  readonly onWarning: (message: string) => void
}

const NOWHERE: Router = { line() {}, overlong() {}, flush() {} }

/** For a collector with no positions: passes over what Flume has read or `skipToEnd` skips, and over nothing else. */
export async function startPositions(start: FirstStart): Promise<void> {
  const { agent, files, onWarning } = start
  const flume = agent.flumePositions === undefined ? [] : await readFlumePositions(agent.flumePositions)
  const byInode = new Map(flume.map((position) => [position.inode, position]))
  const landed = agent.skipToEnd ? new Map<number, string>() : landedLogs(start.root)
  if (!agent.skipToEnd && flume.length === 0 && landed.size === 0) return

  for (const file of files) {
    const position = byInode.get(file.stats.ino)
    await withFile(file, async (fd) => {
      const content = contentOf(fd, file.path)
      const earlier = landed.size > 0 ? landed.get(await logIdIn(start, content, file)) : undefined
      if (earlier) {
        throw new MillraceError(
          `${agent.stateFolder} has no positions, yet lines of ${file.path} have landed, as in ${earlier}; ` +
            'restore the positions, collect into a new data folder, or set collect.skipToEnd to go on from now',
        )
      }
      if (position && !content.compressed && (await endsLineAt(content, position.pos))) {
        await passOver(start, plainContent(fd, file.path, position.pos), file)
      } else if (position) {
        onWarning(`${file.path} is not the file that Flume read up to byte ${position.pos}; reading it from its start`)
      } else if (agent.skipToEnd) await passOver(start, content, file)
      else if (
        flume.some((other) => other.file === file.path && !files.some(({ stats }) => stats.ino === other.inode))
      ) {
        onWarning(`${file.path} has another inode than in ${agent.flumePositions}; reading it from its start`)
      }
      content.close?.()
    })
  }
}

/** A file that cannot be read now is reported by the tailer. */
async function withFile(file: Sighting, action: (fd: number) => Promise<void>): Promise<void> {
  const fd = orNothing(() => openSync(file.path, 'r'))
  if (fd === undefined) return
  try {
    await action(fd)
  } catch (error) {
    if (!(error instanceof Unreadable)) throw error
  } finally {
    closeSync(fd)
  }
}

const endsLineAt = async (content: Content, offset: number) =>
  offset === 0 || (await bytesAt(content, offset - 1, 1))[0] === 10

/** Makes some content known, as if it had landed. */
async function passOver(start: FirstStart, content: Content, file: Sighting): Promise<void> {
  const match = await recognise({ ...start, holdersOf: () => [] }, content, file)
  if (!match || match.offset !== match.log.offset) return
  await readInto(start, match.log, content, () => true)
  if (match.log.offset > match.log.start) start.positions.logs.set(match.log.stream, match.log)
}

async function logIdIn(start: FirstStart, content: Content, file: Sighting): Promise<number> {
  const layout = await layoutOf(content)
  if (!layout) return -1
  const log = newLog(layout, { stream: '', group: '', file: file.path })
  await readInto(start, log, content, () => log.logId < 0)
  return log.logId
}

const readInto = ({ reader }: FirstStart, log: Log, content: Content, goOn: () => boolean) =>
  reader.read({ log, content, router: NOWHERE, mayLand: () => content.compressed, onBatch: async () => goOn() })

/** A file of each log that the sink holds, by the log's id. */
const landedLogs = (root: string) =>
  new Map(
    (orNothing(() => filesBelow(root)) ?? [])
      .filter(isRawName)
      .map((file) => [parseRawName(file).logId, file] as const),
  )
