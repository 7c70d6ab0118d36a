import { UsageError } from '../../common/errors.js'
import { sleep } from '../../common/retry.js'
import type { Config } from '../../config/load.js'
import { hasReached } from '../../connectors/kafka/bounds.js'
import { retryOutages } from '../../connectors/kafka/errors.js'
import { type Assignment, ConsumerGroup } from '../../connectors/kafka/group.js'
import { TopicReader } from '../../connectors/kafka/reader.js'
import { isMysqlTransient } from '../../connectors/mysql/errors.js'
import { mysqlUrlOf } from '../../connectors/mysql/url.js'
import type { BatchWrites } from './aggregate.js'
import type { BatchStreamJob } from './process.js'
import { StreamJobStore } from './store.js'
import { connectForStream } from './table-io.js'

interface StreamRunOptions {
  readonly config: Config
  /** Stops the job after the current batch is committed. */
  readonly signal: AbortSignal
  /** Stop once the records that the topic held at the start are committed, by any consumer. */
  readonly once?: boolean
  /** At the start, skip offsets that the topic no longer has. */
  readonly skipLost?: boolean
  readonly onAssignment: (partitions: readonly number[]) => void
  readonly onWarning: (message: string) => void
}

/** What this process committed. */
export interface StreamSummary {
  records: number
  deadLetters: number
  /** Collected lines that were skipped as duplicates. */
  repeats: number
  batches: number
}

const REBALANCE_POLL_MS = 100
const DEAD_LETTER_WARNING_MS = 60_000

/** Runs a stream job until it is stopped. After an outage it reconnects, and resumes from the offsets in MySQL. */
export async function runStreamJob(job: BatchStreamJob, options: StreamRunOptions): Promise<StreamSummary> {
  const { config, signal, once, onWarning } = options
  const url = mysqlUrlOf(config) ?? ''
  if (!url) throw new UsageError('a job keeps its results in MySQL; give --mysql URL, or set mysql or MILLRACE_MYSQL')
  const { brokers, groupPrefix, sessionTimeout } = config.kafka
  if (brokers.length === 0) throw new UsageError('name a Kafka broker with --brokers HOST:PORT, or set kafka.brokers')

  const link = { config, address: { brokers, topic: job.topic }, signal }
  const summary: StreamSummary = { records: 0, deadLetters: 0, repeats: 0, batches: 0 }
  let initialEndOffsets: readonly number[] | undefined
  let warnedAt = 0

  function count(records: number, { deadLetters, repeats }: BatchWrites) {
    summary.records += records
    summary.deadLetters += deadLetters.length
    summary.repeats += repeats
    summary.batches++
    const [letter] = deadLetters
    if (!letter || Date.now() - warnedAt < DEAD_LETTER_WARNING_MS) return
    const position = `offset ${letter.record.offset} of partition ${letter.record.partition}`
    onWarning(
      `${position} went to stream_dead_letters (${summary.deadLetters} so far): ${letter.failure?.slice(0, 200)}`,
    )
    warnedAt = Date.now()
  }

  async function connectAndConsume(onProgress: () => void): Promise<void> {
    const reader = new TopicReader(link)
    const mysql = await connectForStream(url, 2 * sessionTimeout)
    const store = new StreamJobStore(mysql, job)

    /** Consumes an assignment until it is revoked. Returns true if `once` is satisfied. */
    async function consume(group: ConsumerGroup, assignment: Assignment): Promise<boolean> {
      const offsets = await store.claim(assignment.partitions, () => group.confirm(assignment))
      if (!offsets) return false
      options.onAssignment([...offsets.keys()])
      reader.seek(offsets)

      while (!signal.aborted && group.assignment() === assignment) {
        const batch = await reader.take()
        if (batch.offsets.size > 0) {
          const committed = await store.commit(await job.processBatch(batch.records), batch.offsets)
          if (!committed) {
            onWarning('another consumer has taken over a partition, so the current batch was not committed')
            return false
          }
          count(batch.records.length, committed)
          group.report(batch.offsets)
        }
        onProgress()
        if (once && initialEndOffsets && hasReached(await store.offsets(), initialEndOffsets)) return true
      }
      return false
    }

    let group: ConsumerGroup | undefined
    try {
      if (!initialEndOffsets) await store.prepareTables()
      const skipLost = Boolean(options.skipLost) && !initialEndOffsets
      for (const { reason } of await store.reconcileOffsets(() => reader.bounds(), skipLost))
        onWarning(`skipped: ${reason}`)
      initialEndOffsets ??= (await reader.bounds()).stableEnd
      // The group's protocol name keeps out consumers of another topic or database, which would take partitions away.
      const databaseName = await mysql.value('SELECT DATABASE()')
      group = new ConsumerGroup(groupPrefix + job.name, `${job.topic}:${databaseName}`, link)
      await group.join()
      while (!signal.aborted) {
        const assignment = group.assignment()
        if (assignment && (await consume(group, assignment))) return
        await sleep(REBALANCE_POLL_MS, signal)
      }
    } finally {
      mysql.destroy()
      reader.close()
      await group?.leave()
    }
  }

  await retryOutages(connectAndConsume, { signal, onWarning, isTransient: isMysqlTransient }).finally(job.close)
  return summary
}
