import { once } from 'node:events'
import { sleep } from '../common/retry.js'
import type { Collector, CollectorOptions } from './collector.js'
import type { Pipe } from './tail/pipes.js'
import type { Round } from './tail/tailer.js'
import { globKey, unmatchedProblems } from './tail/unmatched.js'
import { MAX_WATCHED_FILES, wakeUpFor } from './tail/wake-up.js'

/** A run that chases a log which keeps growing or moving must end some time. */
const MAX_EXTRA_ROUNDS = 3
const MAX_PROVEN_GLOBS = 1000
const LEAST_PAUSE_MS = 100
/** Looking at many files takes time, so the pause grows to this many times as long, up to a limit. */
const PAUSE_PER_SURVEY = 250
const LONGEST_STRETCH_MS = 15_000

/** Reads what is there now. It waits only for pipes to close, and for the second that a held line needs. */
export async function readOnce(
  collector: Collector,
  pipes: readonly Pipe[],
  options: CollectorOptions,
): Promise<Round> {
  const { tailer, positions } = collector
  const { signal, areNamed } = options
  if (pipes.length > 0 && !signal.aborted) {
    await Promise.race([Promise.all(pipes.map(({ ended }) => ended)), once(signal, 'abort')])
  }
  let round = await tailer.round()
  noteProvenGlobs(collector, options, round)
  const { problems, warnings } = unmatchedProblems(round, { areNamed, provenGlobs: positions.collector.provenGlobs })
  problems.forEach(options.onProblem)
  warnings.forEach(options.onWarning)

  for (let extra = 0; round.again && extra < MAX_EXTRA_ROUNDS && !signal.aborted; extra++) round = await tailer.round()
  if (round.settlesIn === undefined || signal.aborted) return round
  // A timer may fire a little early.
  await sleep(round.settlesIn + 5)
  return tailer.round()
}

/** Follows the logs until the signal aborts or, if there are only pipes to read, until they close. */
export async function follow(collector: Collector, pipes: readonly Pipe[], options: CollectorOptions): Promise<Round> {
  const { tailer, sink } = collector
  const { config, sources, signal, onWarning } = options
  const { metricsPort, pollInterval } = config.collect
  let stopMetrics = () => {}
  if (metricsPort !== undefined) {
    stopMetrics = await (await import('./metrics.js')).serveMetrics(metricsPort, collector, options)
  }
  let wakeUp: Awaited<ReturnType<typeof wakeUpFor>> | undefined
  let [isOver, pipeError] = [signal.aborted, undefined as unknown]
  function stop(): void {
    isOver = true
    wakeUp?.cancel()
  }
  signal.addEventListener('abort', stop)
  Promise.all(pipes.map(({ ended }) => ended)).then(
    () => pipes.length > 0 && sources.every(({ pattern }) => pattern.optional) && stop(),
    (error) => {
      pipeError = error
      stop()
    },
  )

  try {
    for (;;) {
      const isLast = isOver
      const round = await tailer.round()
      noteProvenGlobs(collector, options, round)
      if (pipeError) throw pipeError
      if (isLast) return round
      if (!wakeUp) {
        // The backlog need not wait for a roll.
        await sink.publishAll()
        for (const source of round.unmatched.filter(({ pattern }) => !pattern.optional)) {
          onWarning(`nothing is at ${globKey(source)} yet; waiting for it`)
        }
        wakeUp = await wakeUpFor(round.files.length > MAX_WATCHED_FILES ? [] : sources)
      }
      await sink.tick()
      await sink.settle()
      if (isOver) continue
      const poll = Math.max(pollInterval, Math.min(LONGEST_STRETCH_MS, round.surveyMs * PAUSE_PER_SURVEY))
      const most = round.again ? LEAST_PAUSE_MS : Math.min(poll, round.settlesIn ?? Infinity, sink.dueIn())
      await wakeUp.sleep(Math.max(LEAST_PAUSE_MS, round.surveyMs * 10), most)
    }
  } finally {
    signal.removeEventListener('abort', stop)
    stopMetrics()
    await wakeUp?.close()
  }
}

function noteProvenGlobs({ positions: { collector } }: Collector, { sources }: CollectorOptions, round: Round): void {
  const matching = sources.filter((source) => source.isGlob && !round.unmatched.includes(source)).map(globKey)
  collector.provenGlobs = [...new Set([...matching, ...collector.provenGlobs])].slice(0, MAX_PROVEN_GLOBS)
}
