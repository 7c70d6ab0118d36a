import { randomUUID } from 'node:crypto'
import { backticked } from '../../common/quote.js'
import { checkOffsets, firstOffsets, type Loss, type Offsets, type TopicBounds } from '../../connectors/kafka/bounds.js'
import type { MysqlClient } from '../../connectors/mysql/client.js'
import { aggregateBatch, type BatchWrites, SEEN_LINES } from './aggregate.js'
import { fromDatetime, toDatetime } from './columns.js'
import type { BatchStreamJob, ProcessedRecord } from './process.js'
import { prepareTable, prepareView } from './schema.js'
import { readRows, upsertRows } from './table-io.js'
import { type TableSpec, unwrapTable } from './tables.js'

const PARTITION = Object.entries({ groupid: 'string', topic: 'string', partition: 'integer' } as const)

/** Other tools share this exact table, so any other state of a partition goes in `OWNERS`. */
const OFFSETS: TableSpec = { name: 'offset_manager', key: PARTITION, columns: [['untilOffset', 'integer']] }

const OWNERS: TableSpec = {
  name: 'stream_owners',
  key: PARTITION,
  columns: Object.entries({ topic_id: 'string', owner: 'string' } as const),
}

const DEAD_LETTERS: TableSpec = {
  name: 'stream_dead_letters',
  key: [...PARTITION, ['offset', 'integer']],
  columns: Object.entries({ reason: 'text', record: 'text', failed_at: 'time' } as const),
}

const MAX_REASON = 1000
const MAX_RECORD_BYTES = 2 ** 20

/**
 * A stream job's tables, offsets and partition owners in MySQL. Every transaction first locks the job's rows in
 * `stream_owners`. This serializes its consumers, and fences one whose partition another has claimed.
 */
export class StreamJobStore {
  #token = ''
  #claimed: readonly number[] = []

  constructor(
    private readonly mysql: MysqlClient,
    private readonly job: BatchStreamJob,
  ) {}

  async prepareTables(): Promise<void> {
    const { tables, views = {} } = this.job
    for (const own of [OFFSETS, OWNERS, DEAD_LETTERS, SEEN_LINES]) await prepareTable(this.mysql, own, { exact: false })
    for (const table of tables) await prepareTable(this.mysql, unwrapTable(table), { exact: true })
    for (const [name, select] of Object.entries(views)) await prepareView(this.mysql, name, select)
  }

  /** Ensures that each partition has a valid offset. Skipped ranges are returned, and recorded as dead letters. */
  async reconcileOffsets(topicBounds: () => Promise<TopicBounds>, skipLost: boolean): Promise<Loss[]> {
    const { id, first } = await topicBounds()
    const unowned = first.map((_, partition) => this.#row(partition, id, ''))
    await upsertRows(this.mysql, OWNERS, unowned, 'ignore')

    return this.mysql.transaction(async () => {
      const owners = await this.#lockOwners()
      // Fetch the bounds again under the lock: another consumer may have committed past the end seen above.
      const bounds = await topicBounds()
      await this.#writeOffsets(firstOffsets(bounds, await this.offsets()))
      const topicId = owners.find((owner) => owner.topicId !== bounds.id)?.topicId ?? bounds.id
      const losses = checkOffsets(bounds, { topicId, offsets: await this.offsets() }, skipLost)
      await this.#writeOffsets(new Map(losses.map(({ partition, resumeAt }) => [partition, resumeAt])))
      const skipped = losses.map(({ partition }) => this.#row(partition, bounds.id, ''))
      await upsertRows(this.mysql, OWNERS, skipped, 'replace')
      const letters = losses.map((loss) =>
        this.#row(loss.partition, loss.offset, `skipped: ${loss.reason}`, '', Date.now()),
      )
      await upsertRows(this.mysql, DEAD_LETTERS, letters, 'replace')
      return losses
    })
  }

  async offsets(): Promise<Offsets> {
    const rows = await this.#select(OFFSETS, '`partition`, untilOffset')
    return new Map(rows.map(([partition, offset]) => [Number(partition), Number(offset)]))
  }

  /**
   * Claims partitions and returns their offsets. The assignment is checked under the lock, so a consumer that missed a
   * rebalance cannot take them back.
   */
  claim(partitions: readonly number[], isStillAssigned: () => Promise<boolean>): Promise<Offsets | undefined> {
    return this.mysql.transaction(async () => {
      const owners = (await this.#lockOwners()).filter(({ partition }) => partitions.includes(partition))
      if (!(await isStillAssigned())) return undefined
      this.#token = randomUUID()
      this.#claimed = owners.map(({ partition }) => partition)
      const claims = owners.map(({ partition, topicId }) => this.#row(partition, topicId, this.#token))
      await upsertRows(this.mysql, OWNERS, claims, 'replace')
      return new Map([...(await this.offsets())].filter(([partition]) => this.#claimed.includes(partition)))
    })
  }

  /** Commits a batch with its offsets. Returns `undefined`, and writes nothing, if a partition was taken over. */
  commit(results: readonly ProcessedRecord[], offsets: Offsets): Promise<BatchWrites | undefined> {
    const { mysql } = this
    return mysql.transaction(async () => {
      const owned = (await this.#lockOwners()).filter(({ owner }) => owner === this.#token)
      if (owned.length !== this.#claimed.length) return undefined

      const writes = await aggregateBatch(this.job.name, results, (table, keys) => readRows(mysql, table, keys))
      for (const [table, rows] of writes.replacements) await upsertRows(mysql, table, rows, 'replace')
      for (const [table, rows] of writes.additions) {
        await upsertRows(mysql, table, rows, 'add')
        await this.#dropOldWindows(table)
      }
      const letters = writes.deadLetters.map(({ record, failure = '', isPrivate }) => {
        const text = isPrivate ? '' : record.value.toString('utf8', 0, MAX_RECORD_BYTES)
        return this.#row(record.partition, record.offset, failure.slice(0, MAX_REASON), text, Date.now())
      })
      await upsertRows(mysql, DEAD_LETTERS, letters, 'replace')
      await this.#writeOffsets(offsets)
      return writes
    })
  }

  /** The newest window is capped at the current time, so that one future timestamp cannot empty the table. */
  async #dropOldWindows({ name, window }: TableSpec): Promise<void> {
    if (window?.keep === undefined) return
    const newest = await this.mysql.value(`SELECT MAX(window_start) FROM ${backticked(name)}`)
    const oldest = Math.min(fromDatetime(String(newest)), Date.now()) - window.keep
    await this.mysql.run(`DELETE FROM ${backticked(name)} WHERE window_start < ?`, [toDatetime(Math.max(0, oldest))])
  }

  async #lockOwners() {
    const rows = await this.#select(OWNERS, '`partition`, topic_id, owner', 'FOR UPDATE')
    return rows.map(([partition, id, owner]) => ({ partition: Number(partition), topicId: String(id), owner }))
  }

  #select({ name }: TableSpec, columns: string, locking = '') {
    const sql = `SELECT ${columns} FROM ${name} WHERE groupid = ? AND topic = ? ${locking}`
    return this.mysql.arrays(sql, [this.job.name, this.job.topic])
  }

  #writeOffsets(offsets: Offsets): Promise<void> {
    const rows = [...offsets].map(([partition, offset]) => this.#row(partition, offset))
    return upsertRows(this.mysql, OFFSETS, rows, 'replace')
  }

  #row(partition: number, ...values: (string | number)[]) {
    return [this.job.name, this.job.topic, partition, ...values]
  }
}
