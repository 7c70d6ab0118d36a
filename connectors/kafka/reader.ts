import { type ClusterTopicMetadata, Consumer } from '@platformatic/kafka'
import { UsageError } from '../../common/errors.js'
import { sleep } from '../../common/retry.js'
import { describeKafka } from './address.js'
import type { Offsets, TopicBounds } from './bounds.js'
import { KafkaConnection, type KafkaOptions } from './connection.js'
import { Cursor } from './cursor.js'
import { hasKind, TopicChanged } from './errors.js'
import { fetchBatches } from './fetch.js'
import { committedRecords, type TopicRecord } from './records.js'

interface Batch {
  /** In order within each partition. */
  readonly records: readonly TopicRecord[]
  /** Where these records end, for the partitions that have moved since the last batch. */
  readonly offsets: Offsets
}

/** With nothing left to read, the broker gathers records for this long, which makes the batches of a trickle. */
const GATHER_MS = 250
const PAUSE_MS = 50
const TOPIC_CHECK_MS = 5000

/**
 * Reads partitions from given offsets. A partition is fetched only when all of its last fetch has been taken, so a slow
 * taker holds back the reading, and memory stays bounded.
 */
export class TopicReader {
  readonly #options: KafkaOptions
  readonly #link: KafkaConnection<Consumer>
  #topic: ClusterTopicMetadata | undefined
  #cursors = new Map<number, Cursor>()
  #handedOut = new Map<number, number>()
  #fetching: Promise<void> | undefined
  #turn = 0

  constructor(options: KafkaOptions) {
    this.#options = options
    // It never joins the group that the client insists on.
    this.#link = new KafkaConnection(options, (common) => new Consumer({ ...common, groupId: 'millrace' }))
  }

  async bounds(): Promise<TopicBounds> {
    const { topic } = this.#options.address
    const { id } = await this.#describe()
    const list = async (timestamp: bigint, isolationLevel: 'READ_COMMITTED' | 'READ_UNCOMMITTED') => {
      const listed = await this.#link.ask((client) =>
        client.listOffsets({ topics: [topic], timestamp, isolationLevel }),
      )
      return (listed.get(topic) ?? []).map(Number)
    }
    const first = await list(-2n, 'READ_UNCOMMITTED')
    const stableEnd = await list(-1n, 'READ_COMMITTED')
    return { topic, id, first, stableEnd, end: await list(-1n, 'READ_UNCOMMITTED') }
  }

  /** From now on reads these partitions alone, from these offsets. */
  seek(offsets: Offsets): void {
    const { maxRatePerPartition } = this.#options.config.kafka
    this.#cursors = new Map([...offsets].map(([partition, at]) => [partition, new Cursor(at, maxRatePerPartition)]))
    this.#handedOut = new Map(offsets)
  }

  /** The next records, up to `kafka.batchSize`. With none to give, it returns after a short wait. */
  async take(): Promise<Batch> {
    const hasSome = () => [...this.#cursors.values()].some((cursor) => cursor.available() > 0)
    if (!hasSome()) {
      await this.#fetchAhead()
      if (!hasSome()) await sleep(PAUSE_MS, this.#options.signal)
    }

    const cursors = [...this.#cursors]
    const first = this.#turn++ % cursors.length
    const offsets = new Map<number, number>()
    let records: readonly TopicRecord[] = []
    for (const [partition, cursor] of [...cursors.slice(first), ...cursors.slice(0, first)]) {
      const room = this.#options.config.kafka.batchSize - records.length
      records = records.concat(cursor.take(Math.min(room, cursor.available())))
      if (cursor.position !== this.#handedOut.get(partition)) offsets.set(partition, cursor.position)
      this.#handedOut.set(partition, cursor.position)
    }
    // A failed fetch stays in place, and so fails the first `take` that has to wait for it.
    this.#fetchAhead().catch(() => {})
    return { records, offsets }
  }

  close(): void {
    this.#link.cut()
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
    const isBusy = cursors.some(([, cursor]) => cursor.waiting > 0 || cursor.isBehind)
    const drained = cursors.filter(([, cursor]) => cursor.waiting === 0)
    const leaderOf = (partition: number) => partitions[partition]?.leader ?? -1

    const fetchFrom = async (leader: number) => {
      const led = new Map(drained.filter(([partition]) => leaderOf(partition) === leader))
      // Those with the least to read go first, so that a backlog elsewhere does not crowd them out.
      const offsets = [...led]
        .sort(([, a], [, b]) => Number(a.isBehind) - Number(b.isBehind) || a.fetchFrom - b.fetchFrom)
        .map(([partition, cursor]) => [partition, cursor.fetchFrom] as const)
      const broker = await this.#link.broker(leader)
      const request = { topicId, offsets, waitMs: isBusy ? 0 : GATHER_MS }
      for (const fetched of await this.#link.ask(() => fetchBatches(broker, request))) {
        const cursor = led.get(fetched.partition)
        cursor?.fill(committedRecords(fetched, cursor.fetchFrom), fetched.stableEnd)
      }
    }
    await Promise.all([...new Set(drained.map(([partition]) => leaderOf(partition)))].map(fetchFrom))
  }

  async #describe(): Promise<ClusterTopicMetadata> {
    const { address } = this.#options
    const known = this.#topic
    if (known && Date.now() - known.lastUpdate < TOPIC_CHECK_MS) return known
    const metadata = await this.#link
      .ask((client) => client.metadata({ topics: [address.topic], forceUpdate: true }))
      .catch((error) => {
        if (!hasKind(error, /^UNKNOWN_TOPIC_OR_PARTITION$/)) throw error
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
