import path from 'node:path'
import { codeOf, MillraceError, UsageError } from '../../common/errors.js'
import { HEARTBEAT_MS, type Lock, tryLock } from '../../common/lock.js'
import { isoDay } from '../../common/time.js'
import { rawFolder, statePath } from '../../config/data-folder.js'
import type { Config } from '../../config/load.js'
import { prepareFolder } from '../../config/remember.js'
import { parseKafkaUrl } from '../../connectors/kafka/address.js'
import { hasReached } from '../../connectors/kafka/bounds.js'
import { retryOutages } from '../../connectors/kafka/errors.js'
import { TopicReader } from '../../connectors/kafka/reader.js'
import { linesOf, type TopicRecord } from '../../connectors/kafka/records.js'
import { createTimeReader, type TimeReader } from '../../format/line-time.js'
import { formatRawName, logIdOf } from '../raw-name.js'
import { Landing } from './landing.js'
import { firstLineOf, type LineKey, parseLineKey } from './line-key.js'
import { fitState, offsetsOf, readState, type SourceState, writeState } from './source-state.js'

export interface SourceOptions {
  readonly signal: AbortSignal
  /** End when all that the topic held at the start has landed. */
  readonly once?: boolean | undefined
  /** At the start, go past offsets that the topic no longer has. */
  readonly skipLost?: boolean | undefined
  /** Called when the topic has been found, before anything lands. */
  readonly onStart?: (() => unknown) | undefined
  readonly onWarning: (message: string) => void
}

interface SourceSummary {
  records: number
  landed: number
  /** Lines that were in `raw/` already. */
  repeats: number
}

/** Lines wait in memory until they are written, and stay in the topic meanwhile. */
const MAX_WAITING = { bytes: 32 * 2 ** 20, records: 200_000 }

/** Lands a topic's lines in `raw/`, each once. */
export async function collectTopic(config: Config, url: string, options: SourceOptions): Promise<SourceSummary> {
  const { signal, once, onWarning } = options
  const address = parseKafkaUrl(url)
  if (config.store)
    throw new UsageError(
      'a topic lands in the local raw/, which a warehouse with a store never reads; have the collectors ship to the store',
    )
  const name = `topic-${address.topic.slice(0, 200)}`
  const stateFile = statePath(config.dir, 'kafka', name, 'offsets.json')
  const times = createTimeReader(config)
  const { rollSize, rollInterval, idleTimeout } = config.collect.sink
  const summary: SourceSummary = { records: 0, landed: 0, repeats: 0 }
  let startingEnds: readonly number[] | undefined
  await prepareFolder(config.dir)
  const lock = await lockTopic(config.dir, stateFile, address.topic)

  /** Lands one file's worth, and says whether there is more to do. */
  async function landNext(reader: TopicReader, state: SourceState, onWorking: () => void): Promise<boolean> {
    const landing = new Landing(rawFolder(config.dir), name, lock)
    const identified = lineFinder(address.topic, state, times)
    const counts: SourceSummary = { records: 0, landed: 0, repeats: 0 }
    const isDone = () => signal.aborted || Boolean(once && startingEnds && hasReached(offsetsOf(state), startingEnds))
    let [firstAt, lastAt] = [Infinity, Infinity]
    const isDue = () =>
      landing.bytes >= Math.min(rollSize || Infinity, MAX_WAITING.bytes) ||
      counts.records >= MAX_WAITING.records ||
      Date.now() - firstAt >= (rollInterval || Infinity) ||
      Date.now() - lastAt >= (idleTimeout || Infinity)

    let failure: unknown
    while (!isDone() && !isDue()) {
      await lock.confirm(HEARTBEAT_MS)
      // What was read before a failure lands all the same.
      const batch = await reader.take().catch((error) => {
        failure = error
      })
      if (!batch) break
      onWorking()
      for (const record of batch.records) {
        for (const [key, text] of identified(record)) counts[(await landing.add(key, text)) ? 'landed' : 'repeats']++
      }
      counts.records += batch.records.length
      for (const [partition, offset] of batch.offsets) {
        Object.assign(state.partitions[partition] ?? {}, { offset })
        lastAt = Date.now()
        firstAt = Math.min(firstAt, lastAt)
      }
    }
    await landing.flush()
    await writeState(stateFile, state, lock)
    for (const key of ['records', 'landed', 'repeats'] as const) summary[key] += counts[key]
    if (failure) throw failure
    return !isDone()
  }

  async function connectAndLand(onWorking: () => void): Promise<void> {
    const reader = new TopicReader({ config, address, signal })
    try {
      const saved = await readState(stateFile)
      const bounds = await reader.bounds()
      const { state, losses } = fitState(saved, bounds, Boolean(options.skipLost) && !startingEnds)
      if (!startingEnds) await options.onStart?.()
      await writeState(stateFile, state, lock)
      for (const { reason } of losses) onWarning(`skipped: ${reason}`)
      startingEnds ??= bounds.stableEnd
      reader.seek(offsetsOf(state))
      while (await landNext(reader, state, onWorking));
    } finally {
      reader.close()
    }
  }

  const isTransient = (error: unknown) => codeOf(error) === 'ENOSPC'
  await retryOutages(connectAndLand, { signal, onWarning, isTransient }).finally(() => lock.release())
  return summary
}

async function lockTopic(dir: string, stateFile: string, topic: string): Promise<Lock> {
  const lock = await tryLock(path.join(path.dirname(stateFile), 'lock'))
  if (!('heldBy' in lock)) return lock
  throw new MillraceError(`process ${lock.heldBy.pid} is already collecting topic ${topic} into ${dir}`)
}

/**
 * Gives a record's lines their identities. A collector's record brings its own. Another producer's lines are numbered in
 * the order of their offsets, from the counts that are saved with the offset, so reading them again gives the same.
 */
function lineFinder(topic: string, state: SourceState, times: TimeReader) {
  const runs = new Map<string, string>()
  function identify(partition: number, text: Buffer): LineKey {
    const instant = times.instantOf(text, 0, text.length)
    const folder = `event_time=${Number.isNaN(instant) ? 'unknown' : isoDay(times.zone.dtOf(instant))}`
    const { stream = '', lines = {} } = state.partitions[partition] ?? {}
    lines[folder] = (lines[folder] ?? 0) + 1

    let run = runs.get(folder + stream)
    if (run === undefined) {
      const source = `${topic}-${partition}`
      run = firstLineOf(`${folder}/${formatRawName({ source, logId: logIdOf(source), stream, firstLine: 1 })}`).run
      runs.set(folder + stream, run)
    }
    return { run, line: lines[folder] }
  }

  return ({ partition, key, value }: TopicRecord): [LineKey, Buffer][] => {
    const identity = parseLineKey(key)
    if (identity && !value.includes(10)) return [[identity, value]]
    return linesOf(value).map((text) => [identify(partition, text), text])
  }
}
