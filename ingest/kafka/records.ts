import type { fetchV15 } from '@platformatic/kafka'

export interface TopicRecord {
  readonly partition: number
  readonly offset: number
  readonly timestamp: number
  readonly key: Buffer
  readonly value: Buffer
}

const LOG_APPEND_TIME = 1 << 3
const TRANSACTIONAL = 1 << 4
const CONTROL = 1 << 5
const NOTHING = Buffer.alloc(0)

/**
 * The records of a fetch from an offset, without transactions' markers and what aborted ones wrote; and the offset to
 * fetch from next. Offsets may have gaps, in a compacted topic too.
 */
export function committedRecords(
  fetched: Pick<fetchV15.FetchResponsePartition, 'partitionIndex' | 'records' | 'abortedTransactions'>,
  from: number,
): { records: TopicRecord[]; next: number } {
  const { partitionIndex: partition, abortedTransactions } = fetched
  const unbegun = new Set(abortedTransactions)
  const aborting = new Set<bigint>()
  const records: TopicRecord[] = []
  let next = from

  for (const batch of fetched.records ?? []) {
    const first = Number(batch.firstOffset)
    next = Math.max(next, first + batch.lastOffsetDelta + 1)
    for (const transaction of unbegun) {
      if (transaction.firstOffset < next && unbegun.delete(transaction)) aborting.add(transaction.producerId)
    }
    if (batch.attributes & CONTROL) {
      const isAbortMarker = batch.records[0]?.key?.readInt16BE(2) === 0
      if (isAbortMarker) aborting.delete(batch.producerId)
      continue
    }
    if (batch.attributes & TRANSACTIONAL && aborting.has(batch.producerId)) continue

    const appended = batch.attributes & LOG_APPEND_TIME ? Number(batch.maxTimestamp) : undefined
    const firstTimestamp = Number(batch.firstTimestamp)
    for (const { offsetDelta, timestampDelta, key, value } of batch.records) {
      const offset = first + offsetDelta
      const timestamp = appended ?? firstTimestamp + Number(timestampDelta)
      if (offset >= from) records.push({ partition, offset, timestamp, key: key ?? NOTHING, value: value ?? NOTHING })
    }
  }
  return { records, next }
}

/** The lines of a record's value, without their newlines. Mostly there is one. */
export function linesOf(value: Buffer): Buffer[] {
  const lines = []
  for (let start = 0; start < value.length; ) {
    const newline = value.indexOf(10, start)
    const end = newline < 0 ? value.length : newline
    lines.push(value.subarray(start, end))
    start = end + 1
  }
  return lines
}
