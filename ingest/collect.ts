import { existsSync } from 'node:fs'
import { MillraceError, UsageError } from '../common/errors.js'
import { blameLostLock } from '../common/lock.js'
import { type Agent, configuredAgent, isUrl } from '../config/agent.js'
import type { Config } from '../config/load.js'
import { prepareFolder } from '../config/remember.js'
import { type CollectListeners, type Collector, type CollectorOptions, createCollector } from './collector.js'
import { openDestination } from './open-destination.js'
import { followLogs, readOnce } from './polling.js'
import { lockPositions } from './positions/lock.js'
import { buildTotals, type LineTotals } from './positions/positions.js'
import type { Spool } from './ship/spool.js'
import { createRouting } from './sink/router.js'
import { capturePipe, isPipe, type Pipe } from './tail/pipes.js'
import { createSources, scanFiles, unmatchedProblems } from './tail/scan.js'
import type { PollResult } from './tail/tailer.js'

export interface CollectOptions extends CollectListeners {
  /** Files, folders, globs, or `-` for standard input. By default, the configured file groups. */
  readonly logs?: readonly string[]
  /** Returns at the end of the logs, instead of following them until `signal` aborts. */
  readonly once?: boolean
  /** Stops the collector, which publishes what it has read and returns. */
  readonly signal?: AbortSignal
  /** Where to deliver rolled files instead of `raw/`. By default, `ship.to`. */
  readonly destination?: string | Spool
  /** An agent of a Flume properties file, to run instead of the `collect` section. */
  readonly flume?: { readonly file: string; readonly name?: string }
  /** Called once the options are validated and the lock is held, before anything is read. */
  readonly onStart?: () => unknown
  readonly onWarning?: (message: string) => void
}

/** The counts of one call. `lines` = `landed` + `dropped`; `landed` includes placeholders for set-aside lines. */
export interface CollectSummary extends Readonly<LineTotals> {
  /** The number of matching files, with or without new lines. */
  readonly files: number
  /** Unterminated last lines that have not landed yet, and the files that they are in. */
  readonly held: number
  readonly heldIn: readonly string[]
}

/** Some logs could not be read. The others have landed. */
export class CollectError extends MillraceError {
  override name = 'CollectError'

  constructor(
    problems: readonly string[],
    readonly summary: CollectSummary,
  ) {
    super(problems.join('\n'))
  }
}

const REPEAT_WARNING_MS = 3_600_000

/** Lands every line of the logs exactly once, across repeated calls and crashes. */
export async function runCollect(config: Config, given: CollectOptions = {}): Promise<CollectSummary> {
  const { once = false, signal = new AbortController().signal } = given
  const onWarning = deduplicated(given.onWarning ?? (() => {}))
  const problems = new Set<string>()
  const onProblem = once ? (message: string) => void problems.add(message) : onWarning

  const agent = await resolveAgent(config, given, onWarning)
  const { stateFolder, sink } = agent
  const routing = await createRouting(config, agent)
  let destination = typeof given.destination === 'object' ? given.destination : undefined
  if (isUrl(sink.target) || typeof given.destination === 'string') {
    destination ??= await openDestination(sink.target, { config, stateFolder, once, onWarning })
  }
  const root = destination?.spool ?? sink.target
  const groups = agent.groups.map((group) => ({ ...group, patterns: group.patterns.filter((one) => !isPipe(one)) }))
  const sources = await createSources(groups, { dir: config.dir, sink: root, state: stateFolder })
  const fromArguments = Boolean(given.logs?.length)
  if (once && !existsSync(stateFolder)) {
    // Fail early, so that a mistyped path does not create a data folder.
    const { files, unmatched } = scanFiles(sources)
    const missing = unmatchedProblems({ files: [...files.values()], unmatched }, { fromArguments, provenGlobs: [] })
    if (missing.problems.length > 0) throw new MillraceError(missing.problems.join('\n'))
  }

  await prepareFolder(config.dir)
  const lock = await lockPositions(config.dir, stateFolder)
  try {
    await given.onStart?.()
    const resolved = { config, agent, routing, sources, root, destination, once, fromArguments, signal, lock }
    const summary = await runCollector({ ...given, ...resolved, onWarning, onProblem })
    if (problems.size > 0) throw new CollectError([...problems], summary)
    return summary
  } finally {
    await lock.release()
  }
}

async function resolveAgent(config: Config, given: CollectOptions, onWarning: (text: string) => void): Promise<Agent> {
  const { logs, flume, destination } = given
  const url = typeof destination === 'string' ? destination : undefined
  if (!flume) return configuredAgent(config, logs, url ?? config.ship.to ?? (config.store && `${config.store}/raw`))
  if (logs?.length || url) throw new UsageError('a Flume file names its own logs and sink; leave out LOG and --ship')
  const { readFlumeAgent } = await import('../config/flume/agent.js')
  return readFlumeAgent(flume.file, flume.name, onWarning)
}

async function runCollector(options: CollectorOptions): Promise<CollectSummary> {
  const { agent, destination } = options
  let collector: Collector | undefined
  let summary: CollectSummary
  const pipes: Pipe[] = []
  try {
    await destination?.start()
    collector = await createCollector(options)
    const { tailer } = collector
    for (const group of agent.groups) {
      for (const { path } of group.patterns.filter(isPipe)) {
        pipes.push(capturePipe(path, { tailer, group, folder: agent.stateFolder, id: `pipe:${pipes.length}` }))
      }
    }
    const lastPoll = await (options.once ? readOnce : followLogs)(collector, pipes)
    await collector.sink.finish()
    summary = summarise(collector, lastPoll)
  } catch (error) {
    await collector?.sink.abandon()
    await destination?.drain(AbortSignal.abort()).catch(() => {})
    return await blameLostLock(options.lock, error)
  } finally {
    for (const pipe of pipes) pipe.close()
    collector?.tailer.descriptors.close()
  }
  await destination?.drain(options.signal)
  return summary
}

function summarise({ positions, totalsAtStart }: Collector, { files }: PollResult): CollectSummary {
  const totals = buildTotals((key) => positions.collector.totals[key] - totalsAtStart[key])
  const heldIn = files.filter(({ id }) => positions.cursors.get(id)?.held).map(({ path }) => path)
  return { files: files.length, ...totals, held: heldIn.length, heldIn }
}

/** Shows each distinct warning once an hour, because a lasting error recurs on every poll. */
function deduplicated(warn: (message: string) => void): (message: string) => void {
  const shown = new Set<string>()
  let since = performance.now()
  return (message) => {
    if (performance.now() - since > REPEAT_WARNING_MS) {
      shown.clear()
      since = performance.now()
    }
    if (!shown.has(message)) warn(message)
    shown.add(message)
  }
}
