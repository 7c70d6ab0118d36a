import type { Place } from '../../analysis/places/places.js'
import type { StreamChange, StreamTable } from './tables.js'

/** A record of a Kafka topic. */
export interface StreamRecord {
  /** The value, read as UTF-8. It is empty for a tombstone. */
  readonly value: string
  /** The raw value, for binary formats. */
  readonly bytes: Uint8Array
  /** The key, read as UTF-8. It is empty if there is none. */
  readonly key: string
  readonly partition: number
  readonly offset: number
  /** The record's Kafka timestamp, in milliseconds since 1970. */
  readonly timestamp: number
}

/** Helpers that are passed to `process`. */
export interface StreamContext {
  /** Looks up an IP address in the MMDB or ip2region file that `analysis.ipDatabase` names. */
  placeOf(address: string): Promise<Place | undefined>
}

/** What `millrace stream JOB` runs: the default export of the file JOB. */
export interface StreamJob {
  /** The consumer group, and the `groupid` of the stored offsets. Processes with the same name share the partitions. */
  readonly name: string
  readonly topic: string
  /** Every table that the job changes. Missing tables are created. */
  readonly tables: readonly StreamTable[]
  /** MySQL views to create, by name: for derived figures such as rates and ranks. */
  readonly views?: Readonly<Record<string, string>>
  /**
   * Returns a record's changes, or an empty list to skip it. It must have no side effects, because it is called again
   * for the records of a batch that did not commit.
   *
   * If it throws, the record goes to `stream_dead_letters` and changes nothing. A `ReferenceError` or a `MillraceError`
   * counts as a bug in the job, and stops it.
   */
  process(record: StreamRecord, context: StreamContext): readonly StreamChange[] | Promise<readonly StreamChange[]>
}

/**
 * Returns the job unchanged, so that editors type-check it, in JavaScript too.
 *
 * @example
 * const words = runningTotals('words', { key: { word: 'string' }, sums: ['times'] })
 * export default defineStreamJob({
 *   name: 'words',
 *   topic: 'sentences',
 *   tables: [words],
 *   process: ({ value }) => value.split(' ').map((word) => words.add({ word, times: 1 })),
 * })
 */
export const defineStreamJob = (job: StreamJob): StreamJob => job
