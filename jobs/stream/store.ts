import { randomUUID } from 'node:crypto'
import { backticked } from '../../common/quote.js'
import { checkOffsets, firstOffsets, type Loss, type Offsets, type TopicBounds } from '../../connectors/kafka/bounds.js'
import { fromDatetime, toDatetime } from './columns.js'
import type { Database } from './database.js'
import type { Job, Outcome } from './outcomes.js'
import { prepareTable, prepareView } from './schema.js'
import { type Table, tableBehind } from './tables.js'
import { SEEN_LINES, type Tally, tally } from './tally.js'

const PARTITION = Object.entries({ groupid: 'string', topic: 'string', partition: 'integer' } as const)

/** Other tools use a table of just this name and shape, so what else we keep of a partition is in `OWNERS`. */
const OFFSETS: Table = { name: 'offset_manager', key: PARTITION, columns: [['untilOffset', 'integer']] }

const OWNERS: Table = {
  name: 'stream_owners',
  key: PARTITION,
  columns: Object.entries({ topic_id: 'string', owner: 'string' } as const),
}

const DEAD_LETTERS: Table = {
  name: 'stream_dead_letters',
  key: [...PARTITION, ['offset', 'integer']],
  columns: Object.entries({ reason: 'text', record: 'text', failed_at: 'time' } as const),
}

const MAX_REASON = 1000
const MAX_RECORD_BYTES = 2 ** 20

/**
 * A job's results, offsets and owners in MySQL. Every transaction begins by locking the job's rows of `stream_owners`, so
 * its consumers write in turn, and none can write once another has claimed its partition.
 */
export class JobStore {
  readonly #database: Database
  readonly #job: Job
  #token = ''
  #claimed: readonly number[] = []

  constructor(database: Database, job: Job) {
    this.#database = database
    this.#job = job
  }

  async prepareTables(): Promise<void> {
    const { tables, views = {} } = this.#job
    for (const own of [OFFSETS, OWNERS, DEAD_LETTERS, SEEN_LINES])
      await prepareTable(this.#database, own, { exact: false })
    for (const table of tables) await prepareTable(this.#database, tableBehind(table), { exact: true })
    for (const [name, select] of Object.entries(views)) await prepareView(this.#database, name, select)
  }

  /** Gives every partition an offset that the topic has. Returns what was skipped for that, which is also on record. */
  async fitTo(topicBounds: () => Promise<TopicBounds>, skipLost: boolean): Promise<Loss[]> {
    const { id, first } = await topicBounds()
    const unowned = first.map((_, partition) => this.#row(partition, id, ''))
    await this.#database.write(OWNERS, unowned, 'drop')

    return this.#database.transaction(async () => {
      const owners = await this.#lock()
      // Asked again under the lock, or another consumer's offsets could lie past the end that we know.
      const bounds = await topicBounds()
      await this.#writeOffsets(firstOffsets(bounds, await this.offsets()))
      const topicId = owners.find((owner) => owner.topicId !== bounds.id)?.topicId ?? bounds.id
      const losses = checkOffsets(bounds, { topicId, offsets: await this.offsets() }, skipLost)
      await this.#writeOffsets(new Map(losses.map(({ partition, resumeAt }) => [partition, resumeAt])))
      const skipped = losses.map(({ partition }) => this.#row(partition, bounds.id, ''))
      await this.#database.write(OWNERS, skipped, 'replace')
      const letters = losses.map((loss) =>
        this.#row(loss.partition, loss.offset, `skipped: ${loss.reason}`, '', Date.now()),
      )
      await this.#database.write(DEAD_LETTERS, letters, 'replace')
      return losses
    })
  }

  async offsets(): Promise<Offsets> {
    const rows = await this.#select(OFFSETS, '`partition`, untilOffset')
    return new Map(rows.map(([partition, offset]) => [Number(partition), Number(offset)]))
  }

  /**
   * Takes partitions over, and gives their offsets. `isOurs` is asked while the lock is held, so a consumer that slept
   * through a rebalance cannot take them back.
   */
  claim(partitions: readonly number[], isOurs: () => Promise<boolean>): Promise<Offsets | undefined> {
    return this.#database.transaction(async () => {
      const owners = (await this.#lock()).filter(({ partition }) => partitions.includes(partition))
      if (!(await isOurs())) return undefined
      this.#token = randomUUID()
      this.#claimed = owners.map(({ partition }) => partition)
      const claims = owners.map(({ partition, topicId }) => this.#row(partition, topicId, this.#token))
      await this.#database.write(OWNERS, claims, 'replace')
      return new Map([...(await this.offsets())].filter(([partition]) => this.#claimed.includes(partition)))
    })
  }

  /** Stores a batch's results together with its offsets; or nothing, if a partition of ours has been claimed since. */
  commit(outcomes: readonly Outcome[], offsets: Offsets): Promise<Tally | undefined> {
    const database = this.#database
    return database.transaction(async () => {
      const ours = (await this.#lock()).filter(({ owner }) => owner === this.#token)
      if (ours.length !== this.#claimed.length) return undefined

      const result = await tally(this.#job.name, outcomes, (table, keys) => database.read(table, keys))
      for (const [table, rows] of result.replacements) await database.write(table, rows, 'replace')
      for (const [table, rows] of result.additions) {
        await database.write(table, rows, 'add')
        await this.#dropOldWindows(table)
      }
      const letters = result.deadLetters.map(({ record, failure = '', isPrivate }) => {
        const text = isPrivate ? '' : record.value.toString('utf8', 0, MAX_RECORD_BYTES)
        return this.#row(record.partition, record.offset, failure.slice(0, MAX_REASON), text, Date.now())
      })
      await database.write(DEAD_LETTERS, letters, 'replace')
      await this.#writeOffsets(offsets)
      return result
    })
  }

  /** The present caps the newest window, so that one record from a wrong clock does not empty the table. */
  async #dropOldWindows({ name, window }: Table): Promise<void> {
    if (window?.keep === undefined) return
    const [newest] = (await this.#database.query(`SELECT MAX(window_start) FROM ${backticked(name)}`))[0] ?? []
    const oldest = Math.min(fromDatetime(String(newest)), Date.now()) - window.keep
    await this.#database.query(`DELETE FROM ${backticked(name)} WHERE window_start < ?`, [
      toDatetime(Math.max(0, oldest)),
    ])
  }

  async #lock() {
    const rows = await this.#select(OWNERS, '`partition`, topic_id, owner', 'FOR UPDATE')
    return rows.map(([partition, topicId, owner]) => ({
      partition: Number(partition),
      topicId: String(topicId),
      owner,
    }))
  }

  #select({ name }: Table, columns: string, locking = '') {
    const sql = `SELECT ${columns} FROM ${name} WHERE groupid = ? AND topic = ? ${locking}`
    return this.#database.query(sql, [this.#job.name, this.#job.topic])
  }

  #writeOffsets(offsets: Offsets): Promise<void> {
    const rows = [...offsets].map(([partition, offset]) => this.#row(partition, offset))
    return this.#database.write(OFFSETS, rows, 'replace')
  }

  #row(partition: number, ...values: (string | number)[]) {
    return [this.#job.name, this.#job.topic, partition, ...values]
  }
}
