import { type ClusterTopicMetadata, Consumer } from '@platformatic/kafka'
import { UsageError } from '../../common/errors.js'
import { sleep } from '../../common/retry.js'
import { describeKafka } from './address.js'
import type { Offsets, TopicBounds } from './bounds.js'
import { KafkaConnection, type KafkaOptions } from './connection.js'
import { PartitionCursor } from './cursor.js'
import { hasErrorCode, TopicChanged } from './errors.js'
import { fetchBatches } from './fetch.js'
import { committedRecords, type TopicRecord } from './records.js'

/** How long the broker may delay a fetch once the reader has caught up, so that slow traffic is still batched. */
const FETCH_WAIT_MS = 250
const IDLE_SLEEP_MS = 50
const TOPIC_CHECK_MS = 5000

/**
 * Reads partitions from given offsets. A partition is fetched again only when its buffer is empty, which gives
 * backpressure and bounds memory.
 */
export class TopicReader {
  readonly #connection: KafkaConnection<Consumer>
  #topic: ClusterTopicMetadata | undefined
  #cursors = new Map<number, PartitionCursor>()
  #reported = new Map<number, number>()
  #fetching: Promise<void> | undefined
  #turn = 0

  constructor(private readonly options: KafkaOptions) {
    // The client requires a group id, but this consumer never joins the group.
    this.#connection = new KafkaConnection(options, (common) => new Consumer({ ...common, groupId: 'millrace' }))
  }

  async bounds(): Promise<TopicBounds> {
    const { topic } = this.options.address
    const { id } = await this.#describe()
    const list = async (timestamp: bigint, isolationLevel: 'READ_COMMITTED' | 'READ_UNCOMMITTED') => {
      const listed = await this.#connection.request((client) =>
        client.listOffsets({ topics: [topic], timestamp, isolationLevel }),
      )
      return (listed.get(topic) ?? []).map(Number)
    }
    const first = await list(-2n, 'READ_UNCOMMITTED')
    const stableEnd = await list(-1n, 'READ_COMMITTED')
    return { topic, id, first, stableEnd, end: await list(-1n, 'READ_UNCOMMITTED') }
  }

  /** Replaces the partitions to read and their offsets. */
  seek(offsets: Offsets): void {
    const { maxRatePerPartition } = this.options.config.kafka
    this.#cursors = new Map(
      [...offsets].map(([partition, at]) => [partition, new PartitionCursor(at, maxRatePerPartition)]),
    )
    this.#reported = new Map(offsets)
  }

  /**
   * Returns up to `kafka.batchSize` records, in order within each partition, or none after a short wait. `offsets` has
   * the next offset of each partition that has advanced since the last call.
   */
  async take(): Promise<{ records: readonly TopicRecord[]; offsets: Offsets }> {
    const hasSome = () => [...this.#cursors.values()].some((cursor) => cursor.available() > 0)
    if (!hasSome()) {
      await this.#fetchAhead()
      if (!hasSome()) await sleep(IDLE_SLEEP_MS, this.options.signal)
    }

    const cursors = [...this.#cursors]
    const first = this.#turn++ % cursors.length
    const offsets = new Map<number, number>()
    let records: readonly TopicRecord[] = []
    for (const [partition, cursor] of [...cursors.slice(first), ...cursors.slice(0, first)]) {
      const room = this.options.config.kafka.batchSize - records.length
      records = records.concat(cursor.take(Math.min(room, cursor.available())))
      if (cursor.position !== this.#reported.get(partition)) offsets.set(partition, cursor.position)
      this.#reported.set(partition, cursor.position)
    }
    // A rejected fetch stays in `#fetching`, so the next `take` that waits for it throws.
    this.#fetchAhead().catch(() => {})
    return { records, offsets }
  }

  close(): void {
    this.#connection.destroy()
  }

  #fetchAhead(): Promise<void> {
    this.#fetching ??= this.#fetch().then(() => {
      this.#fetching = undefined
    })
    return this.#fetching
  }

  async #fetch(): Promise<void> {
    const { id: topicId, partitions } = await this.#describe()
    const cursors = [...this.#cursors]
    const isBusy = cursors.some(([, cursor]) => cursor.buffered > 0 || cursor.isBehind)
    const drained = cursors.filter(([, cursor]) => cursor.buffered === 0)
    const leaderOf = (partition: number) => partitions[partition]?.leader ?? -1

    const fetchFrom = async (leader: number) => {
      const led = new Map(drained.filter(([partition]) => leaderOf(partition) === leader))
      // Caught-up partitions go first, so that a backlog in others does not starve them.
      const offsets = [...led]
        .sort(([, a], [, b]) => Number(a.isBehind) - Number(b.isBehind) || a.fetchFrom - b.fetchFrom)
        .map(([partition, cursor]) => [partition, cursor.fetchFrom] as const)
      const broker = await this.#connection.broker(leader)
      const request = { topicId, offsets, waitMs: isBusy ? 0 : FETCH_WAIT_MS }
      for (const fetched of await this.#connection.request(() => fetchBatches(broker, request))) {
        const cursor = led.get(fetched.partition)
        cursor?.fill(committedRecords(fetched, cursor.fetchFrom), fetched.stableEnd)
      }
    }
    await Promise.all([...new Set(drained.map(([partition]) => leaderOf(partition)))].map(fetchFrom))
  }

  async #describe(): Promise<ClusterTopicMetadata> {
    const { address } = this.options
    const known = this.#topic
    if (known && Date.now() - known.lastUpdate < TOPIC_CHECK_MS) return known
    const metadata = await this.#connection
      .request((client) => client.metadata({ topics: [address.topic], forceUpdate: true }))
      .catch((error) => {
        if (!hasErrorCode(error, /^UNKNOWN_TOPIC_OR_PARTITION$/)) throw error
      })
    const topic = metadata?.topics.get(address.topic)
    if (!topic) throw new UsageError(`${describeKafka(address)} has no topic ${address.topic}; create it first`)
    if (known && (known.id !== topic.id || known.partitionsCount !== topic.partitionsCount)) {
      throw new TopicChanged(`topic ${address.topic} has changed`)
    }
    this.#topic = topic
    return topic
  }
}
