import type { Lock } from '../common/lock.js'
import type { Agent } from '../config/agent.js'
import type { Config } from '../config/load.js'
import { createTimeReader } from '../format/line-time.js'
import { createParser } from '../format/parser.js'
import { Journal } from './positions/journal.js'
import { Positions } from './positions/positions.js'
import { HashedLines } from './repeats/hashed-lines.js'
import { indexFolder, LineIndex } from './repeats/line-index.js'
import { RepeatFilter } from './repeats/repeat-filter.js'
import { endsWithNewLines } from './repeats/stored-end.js'
import type { Spool } from './ship/spool.js'
import { BatchWriter } from './sink/batch-writer.js'
import { FolderSink } from './sink/folder-sink.js'
import { createLineRouter, type Routing } from './sink/router.js'
import { createWriteGuard } from './sink/write-guard.js'
import { initPositions } from './tail/first-start.js'
import { LogReader } from './tail/log-reader.js'
import { type LogSource, scanFiles } from './tail/scan.js'
import { type Progress, Tailer } from './tail/tailer.js'

export interface CollectListeners {
  readonly onProgress?: (progress: Progress) => void
  /** Receives the path of each published file. */
  readonly onLanded?: (file: string) => void
  /** Receives the Prometheus endpoint's URL once it listens. */
  readonly onMetrics?: (url: string) => void
}

export interface CollectorOptions extends CollectListeners {
  readonly config: Config
  readonly lock: Lock
  readonly agent: Agent
  readonly routing: Routing
  readonly sources: readonly LogSource[]
  /** The local output folder: `raw/` or the spool. */
  readonly root: string
  readonly destination: Spool | undefined
  readonly once: boolean
  /** Whether the logs were given as arguments, not in the configuration. */
  readonly fromArguments: boolean
  readonly signal: AbortSignal
  readonly onWarning: (message: string) => void
  readonly onProblem: (message: string) => void
}

export type Collector = Awaited<ReturnType<typeof createCollector>>

/** How long a following collector keeps reading after a stop signal, to land the last lines. */
const LAST_READ_MS = 1000

/** Loads the positions, recovers from a crash, and connects the tailer to the sink. */
export async function createCollector(options: CollectorOptions) {
  const { config, agent, routing, sources, root, destination, signal, onWarning, onProblem } = options
  const [journal, records] = await Journal.open(agent.stateFolder, options.lock, onWarning)
  const positions = new Positions(records)
  const parser = createParser(config)
  const readerContext = { positions, reader: new LogReader(config.collect.maxLineSize, parser), parser, config }
  if (positions.isNew) {
    positions.collector.indexZone = config.timezone
    await initPositions({ ...readerContext, agent, root, files: [...scanFiles(sources).files.values()], onWarning })
  }
  positions.collector.groups = agent.groups
  // A URL may hold a password.
  positions.collector.target = agent.sink.target.replace(/(?<=:\/\/)[^/]*@|(?<=:\/\/.*)\?.*/g, '')

  const rollInterval = Math.min(agent.sink.rollInterval || Infinity, destination?.maxDelayMs ?? Infinity)
  const guard = createWriteGuard(options)
  const folder = indexFolder(agent.stateFolder)
  const writer = new BatchWriter([root, routing.asideFolder, folder], guard)
  const index = new LineIndex({ folder, positions, writer, onWarning })
  const sink = new FolderSink({
    root,
    writer,
    beforeCommit: () => index.write(),
    spec: { ...agent.sink, rollInterval },
    stateFolder: agent.stateFolder,
    positions,
    journal,
    guard,
    onPublished(file, bytes) {
      destination?.published(file, bytes)
      options.onLanded?.(file)
    },
  })
  for (const problem of await sink.recover()) onProblem(problem)

  await index.expire(config.retention)
  if (positions.collector.indexZone === undefined) {
    await (await import('./repeats/backfill.js')).backfillIndex({ ...options, positions, index, writer })
  }
  // A stored line is found by its time, so the index keeps to one zone even if the warehouse changes its own.
  const timezone = positions.collector.indexZone ?? config.timezone
  const times = timezone === config.timezone ? routing.times : createTimeReader({ ...config, timezone })

  let stopAt: number | undefined
  async function shouldContinue(): Promise<boolean> {
    await sink.tick()
    if (destination?.isFull()) {
      await sink.publishAll()
      await destination.waitForRoom(signal)
      if (signal.aborted) return false
    }
    if (!signal.aborted) return true
    stopAt ??= performance.now() + (options.once ? 0 : LAST_READ_MS)
    return performance.now() < stopAt
  }

  const { totals } = positions.collector
  const [batch, batchAhead] = [new HashedLines(times), new HashedLines(times)]
  const filterContext = { positions, index, parser, maxLine: config.collect.maxLineSize, batch, batchAhead, onWarning }
  const routerOptions = { routing, sink, totals, isInOwnZone: times === routing.times, onWarning }
  const tailer = new Tailer({
    ...readerContext,
    agent,
    sources,
    rotateWait: config.collect.rotateWait,
    createRouter: (log, group) => new RepeatFilter(log, createLineRouter(log, group, routerOptions), filterContext),
    endsWithNewLines: (log, content, end) => endsWithNewLines(filterContext, log, content, end),
    shouldContinue,
    onProgress: options.onProgress ?? (() => {}),
    onProblem,
    onWarning,
  })
  return { ...options, positions, sink, tailer, totalsAtStart: { ...totals } }
}
