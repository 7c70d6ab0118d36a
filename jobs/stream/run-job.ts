import { UsageError } from '../../common/errors.js'
import { sleep } from '../../common/retry.js'
import type { Config } from '../../config/load.js'
import { hasReached } from '../../connectors/kafka/bounds.js'
import { retryOutages } from '../../connectors/kafka/errors.js'
import { type Assignment, ConsumerGroup } from '../../connectors/kafka/group.js'
import { TopicReader } from '../../connectors/kafka/reader.js'
import { mysqlUrlOf } from '../../connectors/mysql/connection.js'
import { Database, isTransient } from './database.js'
import type { Job } from './outcomes.js'
import { JobStore } from './store.js'
import type { Tally } from './tally.js'

interface RunOptions {
  readonly config: Config
  /** Ends the job once the batch in hand is committed. */
  readonly signal: AbortSignal
  /** End when all that the topic held at the start is committed, by this consumer or another. */
  readonly once?: boolean | undefined
  /** At the start, go past offsets that the topic no longer has. */
  readonly skipLost?: boolean | undefined
  readonly onShare: (partitions: readonly number[]) => void
  readonly onWarning: (message: string) => void
}

/** What this process committed. */
export interface StreamSummary {
  records: number
  deadLetters: number
  repeats: number
  batches: number
}

interface Session {
  readonly store: JobStore
  readonly reader: TopicReader
  readonly group: ConsumerGroup
}

const REBALANCE_PAUSE_MS = 100
const DEAD_LETTER_WARNING_MS = 60_000

/** Runs a job until it is stopped. After any failure it connects afresh, and goes on from the offsets in MySQL. */
export async function runStreamJob(job: Job, options: RunOptions): Promise<StreamSummary> {
  const { config, signal, once, onWarning } = options
  const url = mysqlUrlOf(config) ?? ''
  if (!url) throw new UsageError('a job keeps its results in MySQL; give --mysql URL, or set mysql or MILLRACE_MYSQL')
  const { brokers, groupPrefix, sessionTimeout } = config.kafka
  if (brokers.length === 0) throw new UsageError('name a Kafka broker with --brokers HOST:PORT, or set kafka.brokers')

  const link = { config, address: { brokers, topic: job.topic }, signal }
  const summary: StreamSummary = { records: 0, deadLetters: 0, repeats: 0, batches: 0 }
  let startingEnds: readonly number[] | undefined
  let warnedAt = 0

  function count(records: number, { deadLetters, repeats }: Tally) {
    summary.records += records
    summary.deadLetters += deadLetters.length
    summary.repeats += repeats
    summary.batches++
    const [letter] = deadLetters
    if (!letter || Date.now() - warnedAt < DEAD_LETTER_WARNING_MS) return
    const place = `offset ${letter.record.offset} of partition ${letter.record.partition}`
    onWarning(`${place} went to stream_dead_letters (${summary.deadLetters} so far): ${letter.failure?.slice(0, 200)}`)
    warnedAt = Date.now()
  }

  /** Works on a share until it is lost. Says whether the job is done. */
  async function work({ store, reader, group }: Session, share: Assignment, onWorking: () => void): Promise<boolean> {
    const offsets = await store.claim(share.partitions, () => group.confirm(share))
    if (!offsets) return false
    options.onShare([...offsets.keys()])
    reader.seek(offsets)

    while (!signal.aborted && group.assignment() === share) {
      const batch = await reader.take()
      if (batch.offsets.size > 0) {
        const committed = await store.commit(await job.processBatch(batch.records), batch.offsets)
        if (!committed) {
          onWarning('another consumer has taken over a partition, so the batch in hand was not committed')
          return false
        }
        count(batch.records.length, committed)
        group.report(batch.offsets)
      }
      onWorking()
      if (once && startingEnds && hasReached(await store.offsets(), startingEnds)) return true
    }
    return false
  }

  async function connectAndWork(onWorking: () => void): Promise<void> {
    const reader = new TopicReader(link)
    const database = await Database.connect(url, 2 * sessionTimeout)
    let group: ConsumerGroup | undefined
    const store = new JobStore(database, job)
    try {
      if (!startingEnds) await store.prepareTables()
      const skipLost = Boolean(options.skipLost) && !startingEnds
      for (const { reason } of await store.fitTo(() => reader.bounds(), skipLost)) onWarning(`skipped: ${reason}`)
      startingEnds ??= (await reader.bounds()).stableEnd
      // Consumers with another topic or database would take partitions away from this one.
      const [[databaseName] = []] = await database.query('SELECT DATABASE()')
      group = new ConsumerGroup(groupPrefix + job.name, `${job.topic}:${databaseName}`, link)
      await group.join()
      while (!signal.aborted) {
        const share = group.assignment()
        if (share && (await work({ store, reader, group }, share, onWorking))) return
        await sleep(REBALANCE_PAUSE_MS, signal)
      }
    } finally {
      database.close()
      reader.close()
      await group?.leave()
    }
  }

  await retryOutages(connectAndWork, { signal, onWarning, isTransient }).finally(() => job.close?.())
  return summary
}
