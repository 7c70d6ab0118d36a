import { once } from 'node:events'
import { sleep } from '../common/retry.js'
import type { Collector } from './collector.js'
import type { Pipe } from './tail/pipes.js'
import { getRecord, recordedLogs } from './tail/rotation-records.js'
import { globKey, type LogSource, refusalOf, unmatchedProblems } from './tail/scan.js'
import type { PollResult } from './tail/tailer.js'
import { createWatcher, MAX_WATCHED_FILES } from './tail/watcher.js'

/** Limits `--once` on a log that keeps growing or rotating. */
const MAX_EXTRA_POLLS = 3
const MAX_RECORDED_GLOBS = 1000
const MIN_SLEEP_MS = 100
/** Scanning many files is costly, so the poll interval grows to this multiple of the scan time, up to a limit. */
const SLEEP_PER_SCAN = 250
const MAX_SCALED_SLEEP_MS = 15_000

/** Reads the logs to their current end. Waits only for pipes to close, and up to a second for a held line. */
export async function readOnce(collector: Collector, pipes: readonly Pipe[]): Promise<PollResult> {
  const { tailer, positions, signal, fromArguments } = collector
  if (pipes.length > 0 && !signal.aborted) {
    await Promise.race([Promise.all(pipes.map(({ ended }) => ended)), once(signal, 'abort')])
  }
  let result = await tailer.poll()
  recordMatchedGlobs(collector, result)
  const { provenGlobs } = positions.collector
  const { problems, warnings } = unmatchedProblems(
    { ...result, unmatched: missingSources(collector, result) },
    { fromArguments, provenGlobs },
  )
  problems.forEach(collector.onProblem)
  warnings.forEach(collector.onWarning)

  for (let n = 0; n < MAX_EXTRA_POLLS && result.hasMore && !signal.aborted; n++) result = await tailer.poll()
  if (result.heldLineDueMs === undefined || signal.aborted) return result
  // A timer may fire a little early.
  await sleep(result.heldLineDueMs + 5)
  return tailer.poll()
}

/** Polls until the signal aborts or, if all inputs are pipes, until they close. */
export async function followLogs(collector: Collector, pipes: readonly Pipe[]): Promise<PollResult> {
  const { tailer, sink, config, sources, signal, onWarning } = collector
  const { metricsPort, pollInterval } = config.collect
  let stopMetrics = () => {}
  if (metricsPort !== undefined) stopMetrics = await (await import('./metrics.js')).serveMetrics(metricsPort, collector)
  let watcher: Awaited<ReturnType<typeof createWatcher>> | undefined
  let pipeError: unknown
  const stopping = new AbortController()
  const stop = () => stopping.abort()
  if (signal.aborted) stop()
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
      const isLast = stopping.signal.aborted
      const result = await tailer.poll({ isLast })
      recordMatchedGlobs(collector, result)
      if (pipeError) throw pipeError
      if (isLast) return result
      if (!watcher) {
        // Publish the initial backlog without waiting for the roll interval.
        await sink.publishAll()
        for (const source of missingSources(collector, result).filter(({ pattern }) => !pattern.optional)) {
          onWarning(refusalOf(source) ?? `nothing is at ${globKey(source)} yet; waiting for it`)
        }
        watcher = await createWatcher(result.files.length > MAX_WATCHED_FILES ? [] : sources, stopping.signal)
      }
      await sink.tick()
      await sink.waitForCommit()
      if (stopping.signal.aborted) continue
      const intervalMs = Math.max(pollInterval, Math.min(MAX_SCALED_SLEEP_MS, result.scanMs * SLEEP_PER_SCAN))
      const maxMs = result.hasMore ? MIN_SLEEP_MS : Math.min(intervalMs, result.heldLineDueMs ?? Infinity, sink.dueIn())
      await watcher.sleep(Math.max(MIN_SLEEP_MS, result.scanMs * 10), maxMs)
    }
  } finally {
    signal.removeEventListener('abort', stop)
    stopMetrics()
    await watcher?.close()
  }
}

/** The sources that match nothing, but for those whose log has been rotated and not yet created again. */
function missingSources({ positions }: Collector, { unmatched }: PollResult): LogSource[] {
  const rotatedAway = recordedLogs(positions).filter((live) => getRecord(positions, live)?.file === undefined)
  return unmatched.filter(({ covers }) => !rotatedAway.some(covers))
}

function recordMatchedGlobs({ positions: { collector }, sources }: Collector, result: PollResult): void {
  const matching = sources.filter((source) => source.isGlob && !result.unmatched.includes(source)).map(globKey)
  collector.provenGlobs = [...new Set([...matching, ...collector.provenGlobs])].slice(0, MAX_RECORDED_GLOBS)
}
