import { setImmediate } from 'node:timers/promises'
import { MillraceError, messageOf, UsageError } from '../../common/errors.js'
import type { TopicRecord } from '../../connectors/kafka/records.js'
import { type LineKey, parseLineKey } from '../../ingest/kafka/line-key.js'
import type { StreamContext, StreamJob } from './job.js'
import { KeyedSums } from './keyed-rows.js'
import { type RowChange, type StreamChange, unwrapTable } from './tables.js'

/** A record's changes, or the summed additions of several records. */
export interface ProcessedRecord {
  readonly record: TopicRecord
  /** Identifies the log line, if millrace's collector sent the record. */
  readonly lineKey: LineKey | undefined
  readonly changes: readonly RowChange[]
  /** Set if the record is a dead letter. */
  readonly failure?: string
  /** Whether the record's text must be left out of its dead letter. */
  readonly isPrivate?: boolean
}

/** A stream job in the form that the runner calls. */
export interface BatchStreamJob extends Omit<StreamJob, 'process'> {
  processBatch(records: readonly TopicRecord[]): Promise<ProcessedRecord[]>
  readonly close?: () => Promise<void>
}

const YIELD_INTERVAL_MS = 100

/** Calls `job.process` on each record. This takes no MySQL lock, so a job's consumers run it in parallel. */
export async function processRecords(
  job: StreamJob,
  records: readonly TopicRecord[],
  context: StreamContext,
): Promise<ProcessedRecord[]> {
  const tables = new Set(job.tables.map(unwrapTable))
  function validateChanges(returned: readonly StreamChange[]): RowChange[] {
    const changes = Array.isArray(returned) ? (returned as RowChange[]) : undefined
    if (changes?.every((change) => tables.has(change?.table))) return changes
    throw new UsageError('process must return a list of changes, to tables that the job lists in its tables')
  }

  const results: ProcessedRecord[] = []
  const sums = new KeyedSums()
  let yieldedAt = performance.now()
  for (const record of records) {
    // Yield to the event loop, so that a slow job does not delay the consumer group's heartbeats.
    if (performance.now() - yieldedAt > YIELD_INTERVAL_MS) {
      await setImmediate()
      yieldedAt = performance.now()
    }
    const { key, value, partition, offset, timestamp } = record
    const lineKey = parseLineKey(key)
    try {
      const given = { value: value.toString(), bytes: value, key: key.toString(), partition, offset, timestamp }
      const returned = job.process(given, context)
      const changes = validateChanges(returned instanceof Promise ? await returned : returned)
      // To save memory, sum a record at once if it cannot be a duplicate and has no update that could fail.
      if (lineKey || !changes.every(isAddition)) results.push({ record, lineKey, changes })
      else for (const change of changes) sums.add(change.table, change.key, change.amounts)
    } catch (error) {
      results.push({ record, lineKey, changes: [], failure: deadLetterReason(record, error) })
    }
  }
  const changes = [...sums.byTable].flatMap(([table, rows]) =>
    rows.map(({ key, values }) => ({ table, key, amounts: values })),
  )
  const last = records.at(-1)
  return last ? [...results, { record: last, lineKey: undefined, changes }] : []
}

const isAddition = (change: RowChange) => 'amounts' in change

/** Returns the reason for a dead letter. Rethrows an error that is a bug in the job, not a bad record. */
export function deadLetterReason({ partition, offset }: TopicRecord, error: unknown): string {
  // Compare names, not classes: the job may have imported another copy of millrace.
  const name = error instanceof Error ? error.name : ''
  if (!['ReferenceError', 'MillraceError', 'UsageError'].includes(name)) return messageOf(error)
  const ErrorClass = name === 'UsageError' ? UsageError : MillraceError
  throw new ErrorClass(`at offset ${offset} of partition ${partition}: ${messageOf(error)}`, { cause: error })
}
