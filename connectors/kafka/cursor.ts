import type { TopicRecord } from './records.js'

/** A capped partition is read about this often, so that its batches are not single records. */
const TURNS_PER_SECOND = 5

/** Our place in a partition: the records that are fetched but not yet taken, and how many the rate cap allows. */
export class Cursor {
  readonly #maxRate: number | undefined
  #records: readonly TopicRecord[] = []
  #taken = 0
  #allowance = 0
  #allowedAt: number
  /** Where the next fetch begins. */
  fetchFrom: number
  /** Whether the broker had more than the last fetch brought. */
  isBehind = true

  constructor(offset: number, maxRate: number | undefined, now = performance.now()) {
    this.fetchFrom = offset
    this.#maxRate = maxRate
    this.#allowedAt = now
  }

  get waiting(): number {
    return this.#records.length - this.#taken
  }

  /** Everything before this offset has been taken. */
  get position(): number {
    return this.#records[this.#taken]?.offset ?? this.fetchFrom
  }

  fill({ records, next }: { records: readonly TopicRecord[]; next: number }, end: number): void {
    this.#records = records
    this.#taken = 0
    this.fetchFrom = next
    this.isBehind = next < end
  }

  /** How many records may be taken now. At most a second's allowance is saved up. */
  available(now = performance.now()): number {
    if (this.#maxRate === undefined) return this.waiting
    this.#allowance = Math.min(this.#maxRate, this.#allowance + ((now - this.#allowedAt) / 1000) * this.#maxRate)
    this.#allowedAt = now
    const allowed = Math.min(this.waiting, Math.floor(this.#allowance))
    return allowed >= Math.min(this.waiting, this.#maxRate / TURNS_PER_SECOND) ? allowed : 0
  }

  take(count: number): readonly TopicRecord[] {
    this.#allowance -= count
    this.#taken += count
    return this.#records.slice(this.#taken - count, this.#taken)
  }
}
