import type { TopicRecord } from './records.js'

/** A rate-limited partition is read about this often, so that its batches are not single records. */
const BATCHES_PER_SECOND = 5

/** A partition's read position, its fetched records, and a token bucket for the rate limit. */
export class PartitionCursor {
  readonly #maxRate: number | undefined
  #records: readonly TopicRecord[] = []
  #taken = 0
  #tokens = 0
  #refilledAt: number
  fetchFrom: number
  /** Whether the broker had more records than the last fetch returned. */
  isBehind = true

  constructor(offset: number, maxRate: number | undefined, now = performance.now()) {
    this.fetchFrom = offset
    this.#maxRate = maxRate
    this.#refilledAt = now
  }

  get buffered(): number {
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

  /** How many records may be taken now. The bucket holds at most one second's tokens. */
  available(now = performance.now()): number {
    if (this.#maxRate === undefined) return this.buffered
    this.#tokens = Math.min(this.#maxRate, this.#tokens + ((now - this.#refilledAt) / 1000) * this.#maxRate)
    this.#refilledAt = now
    const allowed = Math.min(this.buffered, Math.floor(this.#tokens))
    return allowed >= Math.min(this.buffered, this.#maxRate / BATCHES_PER_SECOND) ? allowed : 0
  }

  take(count: number): readonly TopicRecord[] {
    this.#tokens -= count
    this.#taken += count
    return this.#records.slice(this.#taken - count, this.#taken)
  }
}
