import type { Place } from '../../analysis/places/places.js'
import type { StreamChange, StreamTable } from './tables.js'

/** A record of a Kafka topic. */
export interface StreamRecord {
  /** The value, read as UTF-8. It is empty for a tombstone. */
  readonly value: string
  /** The value as it is, for binary formats. */
  readonly bytes: Uint8Array
  /** The key, read as UTF-8. It is empty if there is none. */
  readonly key: string
  readonly partition: number
  readonly offset: number
  /** Kafka's time for the record, in milliseconds since 1970. */
  readonly timestamp: number
}

/** What millrace offers to a running job. */
export interface StreamContext {
  /** Finds an IP address in the MMDB or ip2region file that `analysis.ipDatabase` names. */
  placeOf(address: string): Promise<Place | undefined>
}

/** What `millrace stream JOB` runs: the default export of the file JOB. */
export interface StreamJob {
  /** The consumer group, and the `groupid` of the stored offsets. Processes that run one name share the partitions. */
  readonly name: string
  readonly topic: string
  /** Every table that the job changes. Those that are missing are created. */
  readonly tables: readonly StreamTable[]
  /** MySQL queries by name, kept as views: for figures that follow from the tables, such as rates and ranks. */
  readonly views?: Readonly<Record<string, string>>
  /**
   * Says what one record changes; an empty list passes over it. It may be called again for a record whose batch did not
   * commit, so it should remember nothing and write nowhere.
   *
   * If it throws, the record goes to `stream_dead_letters` and changes nothing. A `ReferenceError` or a `MillraceError`
   * is taken for a fault of the job rather than of the record, and stops the job.
   */
  process(record: StreamRecord, context: StreamContext): readonly StreamChange[] | Promise<readonly StreamChange[]>
}

/**
 * Gives a job its type, in JavaScript too.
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
