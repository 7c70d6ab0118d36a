import { existsSync } from 'node:fs'
import { MillraceError, UsageError } from '../common/errors.js'
import { LockLost } from '../common/lock.js'
import { type Agent, configuredAgent, isUrl } from '../config/agent.js'
import type { Config } from '../config/load.js'
import { prepareFolder } from '../config/remember.js'
import { assemble, type CollectListeners, type Collector, type CollectorOptions } from './collector.js'
import type { Destination } from './destination.js'
import { openDestination } from './open-destination.js'
import { lockPositions } from './positions/folder.js'
import { buildTotals, type LineTotals } from './positions/positions.js'
import { follow, readOnce } from './rounds.js'
import { routingOf } from './sink/router.js'
import { isPipe, type Pipe, pour } from './tail/pipes.js'
import { sourcesOf, survey } from './tail/survey.js'
import type { Round } from './tail/tailer.js'
import { unmatchedProblems } from './tail/unmatched.js'

export interface CollectOptions extends CollectListeners {
  /** Files, folders, globs, or `-` for standard input. By default, the configured file groups. */
  readonly logs?: readonly string[]
  /** Read what is there and return, rather than follow the logs until `signal` aborts. */
  readonly once?: boolean
  /** Stops the collector, which publishes what it has read and returns. */
  readonly signal?: AbortSignal
  /** A URL to deliver rolled files to, in place of `raw/`. By default, `ship.to`. */
  readonly destination?: string | Destination
  /** Run this agent of a Flume properties file, in place of the configuration's `collect` section. */
  readonly flume?: { readonly file: string; readonly name?: string }
  /** Called once the options have been checked and the lock is held, before anything is read. */
  readonly onStart?: () => unknown
  readonly onWarning?: (message: string) => void
}

/** What one call did. `lines` = `landed` + `dropped`, and `landed` includes a stand-in for each line set aside. */
export interface CollectSummary extends Readonly<LineTotals> {
  /** The files that matched, whether or not they had anything new. */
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

/** Lands every line of some logs exactly once, however often it is called and wherever it is killed. */
export async function collect(config: Config, given: CollectOptions = {}): Promise<CollectSummary> {
  const { once = false, signal = new AbortController().signal } = given
  const onWarning = withoutRepeats(given.onWarning ?? (() => {}))
  const problems = new Set<string>()
  const onProblem = once ? (message: string) => void problems.add(message) : onWarning

  const agent = await agentFor(config, given, onWarning)
  const { stateFolder, sink } = agent
  const routing = await routingOf(config, agent)
  let destination = typeof given.destination === 'object' ? given.destination : undefined
  if (isUrl(sink.target) || typeof given.destination === 'string') {
    destination ??= await openDestination(sink.target, { config, stateFolder, once, onWarning })
  }
  const root = destination?.spool ?? sink.target
  const groups = agent.groups.map((group) => ({ ...group, patterns: group.patterns.filter((one) => !isPipe(one)) }))
  const sources = await sourcesOf(groups, { dir: config.dir, sink: root, state: stateFolder })
  const areNamed = Boolean(given.logs?.length)
  if (once && !existsSync(stateFolder)) {
    // A mistyped path leaves no data folder behind.
    const { files, unmatched } = survey(sources)
    const missing = unmatchedProblems({ files: [...files.values()], unmatched }, { areNamed, provenGlobs: [] })
    if (missing.problems.length > 0) throw new MillraceError(missing.problems.join('\n'))
  }

  await prepareFolder(config.dir)
  const lock = await lockPositions(config.dir, stateFolder)
  try {
    await given.onStart?.()
    const resolved = { config, agent, routing, sources, root, destination, once, areNamed, signal, lock }
    const summary = await run({ ...given, ...resolved, onWarning, onProblem })
    if (problems.size > 0) throw new CollectError([...problems], summary)
    return summary
  } finally {
    await lock.release()
  }
}

async function agentFor(
  config: Config,
  { logs, flume, destination }: CollectOptions,
  onWarning: (text: string) => void,
): Promise<Agent> {
  const url = typeof destination === 'string' ? destination : undefined
  if (!flume) return configuredAgent(config, logs, url ?? config.ship.to ?? (config.store && `${config.store}/raw`))
  if (logs?.length || url) throw new UsageError('a Flume file names its own logs and sink; leave out LOG and --ship')
  const { readFlumeAgent } = await import('../config/flume/agent.js')
  return readFlumeAgent(flume.file, flume.name, onWarning)
}

async function run(options: CollectorOptions): Promise<CollectSummary> {
  const { agent, destination } = options
  let collector: Collector | undefined
  let summary: CollectSummary
  const pipes: Pipe[] = []
  try {
    await destination?.start()
    collector = await assemble(options)
    const { tailer } = collector
    for (const group of agent.groups) {
      for (const { path } of group.patterns.filter(isPipe)) {
        pipes.push(pour(path, { tailer, group, folder: agent.stateFolder, id: `pipe:${pipes.length}` }))
      }
    }
    const round = await (options.once ? readOnce : follow)(collector, pipes, options)
    await collector.sink.finish()
    summary = summarise(collector, round)
  } catch (error) {
    await collector?.sink.abandon()
    await destination?.drain(AbortSignal.abort()).catch(() => {})
    // After a takeover, the other collector's files cause misleading errors here, so report the takeover.
    const lockError = await options.lock.confirm().catch((cause) => cause)
    throw lockError instanceof LockLost ? lockError : error
  } finally {
    for (const pipe of pipes) pipe.close()
    collector?.tailer.descriptors.close()
  }
  await destination?.drain(options.signal)
  return summary
}

function summarise({ positions, totalsBefore }: Collector, { files }: Round): CollectSummary {
  const totals = buildTotals((key) => positions.collector.totals[key] - totalsBefore[key])
  const heldIn = files.filter(({ id }) => positions.cursors.get(id)?.held).map(({ path }) => path)
  return { files: files.length, ...totals, held: heldIn.length, heldIn }
}

/** A fault that lasts is met again in every round, and is worth saying once an hour. */
function withoutRepeats(warn: (message: string) => void): (message: string) => void {
  const said = new Set<string>()
  let since = performance.now()
  return (message) => {
    if (performance.now() - since > REPEAT_WARNING_MS) {
      said.clear()
      since = performance.now()
    }
    if (!said.has(message)) warn(message)
    said.add(message)
  }
}
