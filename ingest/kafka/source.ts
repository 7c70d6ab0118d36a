import { codeOf, UsageError } from '../../common/errors.js'
import { acquireLock, HEARTBEAT_MS } from '../../common/lock.js'
import { isoDay } from '../../common/time.js'
import { rawFolder, statePath } from '../../config/data-folder.js'
import type { Config } from '../../config/load.js'
import { prepareFolder } from '../../config/remember.js'
import { parseKafkaUrl } from '../../connectors/kafka/address.js'
import { hasReached } from '../../connectors/kafka/bounds.js'
import { retryOutages } from '../../connectors/kafka/errors.js'
import { TopicReader } from '../../connectors/kafka/reader.js'
import { splitLines, type TopicRecord } from '../../connectors/kafka/records.js'
import { createTimeReader, type TimeReader } from '../../format/line-time.js'
import { formatRawName, logIdOf } from '../raw-name.js'
import { firstLineKey, type LineKey, parseLineKey } from './line-key.js'
import { RawWriter } from './raw-writer.js'
import { offsetsOf, readState, reconcileState, type SourceState, writeState } from './source-state.js'

interface SourceOptions {
  readonly signal: AbortSignal
  /** Returns once the records that existed at the start have landed. */
  readonly once?: boolean
  /** At startup, skips offsets that the topic no longer has. */
  readonly skipLost?: boolean
  /** Called when the topic has been found, before anything lands. */
  readonly onStart?: () => unknown
  readonly onWarning: (message: string) => void
}

interface SourceSummary {
  records: number
  landed: number
  /** Lines that were in `raw/` already. */
  repeats: number
}

/** Limits the lines buffered in memory. After a crash they are read from the topic again. */
const MAX_WAITING = { bytes: 32 * 2 ** 20, records: 200_000 }

/** Lands a topic's lines in `raw/`, each exactly once. */
export async function collectTopic(config: Config, url: string, options: SourceOptions): Promise<SourceSummary> {
  const { signal, once, onWarning } = options
  const address = parseKafkaUrl(url)
  if (config.store) {
    const problem = 'a topic lands in the local raw/, which a warehouse with a store never reads'
    throw new UsageError(`${problem}; have the collectors ship to the store`)
  }
  const name = `topic-${address.topic.slice(0, 200)}`
  const stateFile = statePath(config.dir, 'kafka', name, 'offsets.json')
  const times = createTimeReader(config)
  const { rollSize, rollInterval, idleTimeout } = config.collect.sink
  const summary: SourceSummary = { records: 0, landed: 0, repeats: 0 }
  let startingEnds: readonly number[] | undefined
  await prepareFolder(config.dir)
  const lock = await acquireLock(
    statePath(config.dir, 'kafka', name, 'lock'),
    ({ pid }) => `process ${pid} is already collecting topic ${address.topic} into ${config.dir}`,
  )

  /** Reads until a roll is due, then lands the lines and saves the offsets. Returns whether to continue. */
  async function landNext(reader: TopicReader, state: SourceState, onProgress: () => void): Promise<boolean> {
    const writer = new RawWriter(rawFolder(config.dir), name, lock)
    const keyedLines = createLineKeyer(address.topic, state, times)
    const counts: SourceSummary = { records: 0, landed: 0, repeats: 0 }
    const isDone = () => signal.aborted || Boolean(once && startingEnds && hasReached(offsetsOf(state), startingEnds))
    let [firstAt, lastAt] = [Infinity, Infinity]
    const isDue = () =>
      writer.bytes >= Math.min(rollSize || Infinity, MAX_WAITING.bytes) ||
      counts.records >= MAX_WAITING.records ||
      Date.now() - firstAt >= (rollInterval || Infinity) ||
      Date.now() - lastAt >= (idleTimeout || Infinity)

    let failure: unknown
    while (!isDone() && !isDue()) {
      await lock.confirm(HEARTBEAT_MS)
      // Lines read before a failure still land.
      const batch = await reader.take().catch((error) => {
        failure = error
      })
      if (!batch) break
      onProgress()
      for (const record of batch.records) {
        for (const [key, text] of keyedLines(record)) counts[(await writer.add(key, text)) ? 'landed' : 'repeats']++
      }
      counts.records += batch.records.length
      for (const [partition, offset] of batch.offsets) {
        Object.assign(state.partitions[partition] ?? {}, { offset })
        lastAt = Date.now()
        firstAt = Math.min(firstAt, lastAt)
      }
    }
    await writer.flush()
    await writeState(stateFile, state, lock)
    for (const key of ['records', 'landed', 'repeats'] as const) summary[key] += counts[key]
    if (failure) throw failure
    return !isDone()
  }

  async function connectAndLand(onProgress: () => void): Promise<void> {
    const reader = new TopicReader({ config, address, signal })
    try {
      const saved = await readState(stateFile)
      const bounds = await reader.bounds()
      const { state, losses } = reconcileState(saved, bounds, Boolean(options.skipLost) && !startingEnds)
      if (!startingEnds) await options.onStart?.()
      await writeState(stateFile, state, lock)
      for (const { reason } of losses) onWarning(`skipped: ${reason}`)
      startingEnds ??= bounds.stableEnd
      reader.seek(offsetsOf(state))
      while (await landNext(reader, state, onProgress));
    } finally {
      reader.close()
    }
  }

  const isTransient = (error: unknown) => codeOf(error) === 'ENOSPC'
  await retryOutages(connectAndLand, { signal, onWarning, isTransient }).finally(() => lock.release())
  return summary
}

/**
 * Returns a function that splits a record into keyed lines. A collector's record carries its key. Other producers'
 * lines are numbered in offset order, from counts saved with the offset, so a replay gives the same keys.
 */
function createLineKeyer(topic: string, state: SourceState, times: TimeReader) {
  const sequences = new Map<string, string>()
  function assignKey(partition: number, text: Buffer): LineKey {
    const instant = times.instantOf(text, 0, text.length)
    const folder = `event_time=${Number.isNaN(instant) ? 'unknown' : isoDay(times.zone.dtOf(instant))}`
    const { stream = '', lines = {} } = state.partitions[partition] ?? {}
    lines[folder] = (lines[folder] ?? 0) + 1

    let sequence = sequences.get(folder + stream)
    if (sequence === undefined) {
      const source = `${topic}-${partition}`
      const name = formatRawName({ source, logId: logIdOf(source), stream, firstLine: 1 })
      sequence = firstLineKey(`${folder}/${name}`).sequence
      sequences.set(folder + stream, sequence)
    }
    return { sequence, line: lines[folder] }
  }

  return ({ partition, key, value }: TopicRecord): [LineKey, Buffer][] => {
    const lineKey = parseLineKey(key)
    if (lineKey && !value.includes(10)) return [[lineKey, value]]
    return splitLines(value).map((text) => [assignKey(partition, text), text])
  }
}
