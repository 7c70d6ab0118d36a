import { setImmediate } from 'node:timers/promises'
import { MillraceError, messageOf, UsageError } from '../../common/errors.js'
import type { TopicRecord } from '../../connectors/kafka/records.js'
import { type LineKey, parseLineKey } from '../../ingest/kafka/line-key.js'
import type { StreamContext, StreamJob } from './job.js'
import { Sums } from './rows.js'
import { type Change, type StreamChange, tableBehind } from './tables.js'

/** What a job made of a record, or the sum of what it made of several up to that one. */
export interface Outcome {
  readonly record: TopicRecord
  /** If millrace's collector sent it, which line it is. */
  readonly identity: LineKey | undefined
  readonly changes: readonly Change[]
  /** Why it is a dead letter. */
  readonly failure?: string
  /** Its text is not to be stored. */
  readonly isPrivate?: boolean
}

/** A job as it is run, a batch at a time. */
export interface Job extends Omit<StreamJob, 'process'> {
  processBatch(records: readonly TopicRecord[]): Promise<Outcome[]>
  close?(): Promise<void>
}

const BREATH_MS = 100

/** Gives each record to the job. Nothing here touches MySQL, so consumers of one job do this side by side. */
export async function processRecords(
  job: StreamJob,
  records: readonly TopicRecord[],
  context: StreamContext,
): Promise<Outcome[]> {
  const tables = new Set(job.tables.map(tableBehind))
  function checked(returned: readonly StreamChange[]): Change[] {
    const changes = Array.isArray(returned) ? (returned as Change[]) : undefined
    if (changes?.every((change) => tables.has(change?.table))) return changes
    throw new UsageError('process must return a list of changes, to tables that the job lists in its tables')
  }

  const outcomes: Outcome[] = []
  const sums = new Sums()
  let breathedAt = performance.now()
  for (const record of records) {
    // A slow job must not hold up the group's heartbeats.
    if (performance.now() - breathedAt > BREATH_MS) {
      await setImmediate()
      breathedAt = performance.now()
    }
    const { key, value, partition, offset, timestamp } = record
    const identity = parseLineKey(key)
    try {
      const given = { value: value.toString(), bytes: value, key: key.toString(), partition, offset, timestamp }
      const returned = job.process(given, context)
      const changes = checked(returned instanceof Promise ? await returned : returned)
      // A record that can neither be a repeat nor fail in an update is added up at once, and nothing of it is kept.
      if (identity || !changes.every(isAddition)) outcomes.push({ record, identity, changes })
      else for (const change of changes) sums.add(change.table, change.key, change.amounts)
    } catch (error) {
      outcomes.push({ record, identity, changes: [], failure: failureOf(record, error) })
    }
  }
  const changes = [...sums.byTable].flatMap(([table, rows]) =>
    rows.map(({ key, values }) => ({ table, key, amounts: values })),
  )
  const last = records.at(-1)
  return last ? [...outcomes, { record: last, identity: undefined, changes }] : []
}

const isAddition = (change: Change) => 'amounts' in change

/** Why a record is a dead letter. An error that would befall any record is thrown on. */
export function failureOf({ partition, offset }: TopicRecord, error: unknown): string {
  // A job may have imported another copy of millrace, with error classes of its own.
  const name = error instanceof Error ? error.name : ''
  if (!['ReferenceError', 'MillraceError', 'UsageError'].includes(name)) return messageOf(error)
  const Fault = name === 'UsageError' ? UsageError : MillraceError
  throw new Fault(`at offset ${offset} of partition ${partition}: ${messageOf(error)}`, { cause: error })
}
