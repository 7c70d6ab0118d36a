import { existsSync } from 'node:fs'
import path from 'node:path'
import { listFolder, syncPath } from '../../common/files.js'
import { acquireLock, type Lock, lockHolder } from '../../common/lock.js'
import { collectorsFolder, configuredSinkFolder, configuredStateFolder, isUrl } from '../../config/agent.js'
import { rawFolder } from '../../config/data-folder.js'
import type { Config } from '../../config/load.js'
import { Journal, readJournal } from '../positions/journal.js'
import { lockFolder } from '../positions/lock.js'
import { Positions } from '../positions/positions.js'
import { isRawName, parseRawName } from '../raw-name.js'
import { backfillIndex } from '../repeats/backfill.js'
import { indexFolder, LineIndex } from '../repeats/line-index.js'
import { withRemoved } from '../repeats/removed-lines.js'
import { BatchWriter } from '../sink/batch-writer.js'
import { FolderSink } from '../sink/folder-sink.js'
import type { WriteGuard } from '../sink/write-guard.js'
import { filesBelow } from '../tail/patterns.js'

/** One collector's state, as of its last commit. */
export interface CollectorState {
  readonly folder: string
  readonly positions: Positions
  readonly isRunning: boolean
}

/** A collector that cannot start until the work on it ends. */
export interface StoppedCollector extends CollectorState {
  /** Commits the changes to its positions. */
  save(): Promise<void>
}

async function stateFolders(dir: string): Promise<string[]> {
  const folders = (await listFolder(collectorsFolder(dir))).sort().map((name) => path.join(collectorsFolder(dir), name))
  return folders.filter((folder) => existsSync(lockFolder(folder)) || existsSync(path.join(folder, 'positions.jsonl')))
}

/** Takes no lock and writes nothing. */
export async function readCollectors(dir: string): Promise<CollectorState[]> {
  const read = async (folder: string) => ({
    folder,
    positions: new Positions(await readJournal(folder)),
    isRunning: (await lockHolder(lockFolder(folder))) !== undefined,
  })
  return Promise.all((await stateFolders(dir)).map(read))
}

/** Runs `work` with the lock of every collector of a data folder. Throws if one is running. */
export async function withStoppedCollectors<Result>(
  config: Config,
  onWarning: (message: string) => void,
  work: (collectors: readonly StoppedCollector[]) => Promise<Result>,
): Promise<Result> {
  const locks = new Map<string, Lock>()
  try {
    for (const folder of await stateFolders(config.dir)) {
      const describe = ({ pid, host }: { pid: number; host: string }) =>
        `a collector (process ${pid} on ${host}) is running, and its open files may hold such lines; ` +
        'stop it, repeat this command, and start it again. It goes on where it stopped'
      locks.set(folder, await acquireLock(lockFolder(folder), describe))
    }
    const collectors: StoppedCollector[] = []
    for (const [folder, lock] of locks) collectors.push(await openCollector(config, { folder, lock, onWarning }))
    return await work(collectors)
  } finally {
    for (const lock of locks.values()) await lock.release()
  }
}

/** Lets the collectors say so when they pass over lines of these logs, given as `logs` lists them. */
export async function flagRemovedLogs(
  collectors: readonly StoppedCollector[],
  logs: readonly { id: string; name: string }[],
) {
  for (const { positions, save } of collectors) {
    for (const { id, name } of logs) {
      const log = positions.logs.get(id.split(':')[0])
      if (log) positions.logs.set(log.stream, withRemoved(log, name))
    }
    if (positions.hasChanges) await save()
  }
}

async function openCollector(
  config: Config,
  { folder, lock, onWarning }: { folder: string; lock: Lock; onWarning(message: string): void },
): Promise<StoppedCollector> {
  const [journal, records] = await Journal.open(folder, lock, onWarning)
  const positions = new Positions(records)
  // This rewrites a journal in which an earlier release kept the beginnings of logs in clear.
  if (!positions.isNew) await journal.prepare(new Map())()

  const { running: wasKilled, target } = positions.collector
  const guard: WriteGuard = (write) => lock.confirm().then(write)
  if (wasKilled && !isUrl(target)) {
    // Its open files have lines that count as landed. Once they are published, they are like any raw file.
    const sink = new FolderSink({
      root: rawFolder(config.dir),
      writer: new BatchWriter([rawFolder(config.dir)], guard),
      beforeCommit() {},
      spec: { ...config.collect.sink, target },
      stateFolder: folder,
      positions,
      journal,
      guard,
      onPublished() {},
    })
    for (const problem of await sink.recover()) onWarning(problem)
  }
  async function save(): Promise<void> {
    // Only a journal's first commit drops the held lines of its earlier entries.
    const [reopened] = await Journal.open(folder, lock, onWarning)
    await reopened.prepare(positions.takeChanges())()
  }
  const root = positions.collector.indexZone === undefined ? landedIn(config, positions) : undefined
  if (root !== undefined) {
    // Only the index keeps a copy of a removed log out, and it can be built only while the raw files have the lines.
    const writer = new BatchWriter([indexFolder(folder)], guard)
    const index = new LineIndex({ folder: indexFolder(folder), positions, writer, onWarning })
    // Any other collector was set up by a Flume file, which is not at hand.
    const agent = folder === configuredStateFolder(config.dir) ? config.collect : undefined
    await backfillIndex({ config, agent, root, positions, index, writer, onWarning })
    for (const file of await writer.written()) await syncPath(file)
    await save()
  }
  return { folder, positions, isRunning: false, save }
}

/** The folder that has a collector's raw files. Its last target comes second, since a data folder may have been moved. */
function landedIn(config: Config, { logs, collector }: Positions): string | undefined {
  const isOwn = (file: string) => isRawName(file) && logs.has(parseRawName(file).stream)
  return [configuredSinkFolder(config), collector.target]
    .filter((folder) => path.isAbsolute(folder))
    .find((folder) => filesBelow(folder).some(isOwn))
}
