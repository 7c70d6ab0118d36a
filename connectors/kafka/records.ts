import { compressionsAlgorithms } from '@platformatic/kafka'
import { decompress as readZstd } from 'fzstd'
import { MillraceError, messageOf } from '../../common/errors.js'
import type { Fetched } from './fetch.js'

export interface TopicRecord {
  readonly partition: number
  readonly offset: number
  readonly timestamp: number
  /** Empty if the record has no key. */
  readonly key: Buffer
  readonly value: Buffer
}

/** The byte offsets of a record batch's header fields. */
const AT = {
  length: 8,
  magic: 16,
  attributes: 21,
  lastOffsetDelta: 23,
  firstTimestamp: 27,
  maxTimestamp: 35,
  producer: 43,
  count: 57,
  records: 61,
}
const ATTRIBUTES = { codec: 7, logAppendTime: 1 << 3, transactional: 1 << 4, control: 1 << 5 }
const ABORT_MARKER = 0
const EMPTY = Buffer.alloc(0)

/** Slices its key and value on demand, because many records are buffered at once. */
class StoredRecord implements TopicRecord {
  constructor(
    readonly partition: number,
    readonly offset: number,
    readonly timestamp: number,
    private readonly bytes: Buffer,
    private readonly keyAt: number,
    private readonly keyLength: number,
    private readonly valueAt: number,
    private readonly valueLength: number,
  ) {}

  get key(): Buffer {
    return this.keyLength > 0 ? this.bytes.subarray(this.keyAt, this.keyAt + this.keyLength) : EMPTY
  }

  get value(): Buffer {
    return this.valueLength > 0 ? this.bytes.subarray(this.valueAt, this.valueAt + this.valueLength) : EMPTY
  }
}

/**
 * Decodes a fetch from offset `from`, dropping transaction markers and aborted records. `next` is the offset for the
 * next fetch. Offsets may have gaps, as in a compacted topic.
 */
export function committedRecords(fetched: Fetched, from: number): { records: TopicRecord[]; next: number } {
  const upcomingAborts = new Set(fetched.aborted)
  const abortedProducers = new Set<bigint>()
  const records: TopicRecord[] = []
  let next = from

  try {
    for (const batch of wholeBatches(fetched.batches)) {
      const end = Number(batch.readBigInt64BE()) + batch.readInt32BE(AT.lastOffsetDelta) + 1
      for (const aborted of upcomingAborts)
        if (aborted.firstOffset < end && upcomingAborts.delete(aborted)) abortedProducers.add(aborted.producer)
      const [attributes, producer] = [batch.readInt16BE(AT.attributes), batch.readBigInt64BE(AT.producer)]
      if (attributes & ATTRIBUTES.control) {
        if (recordsIn(batch, fetched.partition)[0]?.key.readInt16BE(2) === ABORT_MARKER)
          abortedProducers.delete(producer)
      } else if (!(attributes & ATTRIBUTES.transactional && abortedProducers.has(producer))) {
        for (const record of recordsIn(batch, fetched.partition)) if (record.offset >= from) records.push(record)
      }
      next = Math.max(next, end)
    }
  } catch (error) {
    const place = `offset ${next} of partition ${fetched.partition}`
    throw new MillraceError(`the record batch at ${place} cannot be read: ${messageOf(error)}`, { cause: error })
  }
  return { records, next }
}

function* wholeBatches(bytes: Buffer): Generator<Buffer> {
  for (let at = 0; at + AT.magic < bytes.length; ) {
    const end = at + AT.length + 4 + bytes.readUInt32BE(at + AT.length)
    if (end > bytes.length) return
    if (bytes[at + AT.magic] !== 2) throw new MillraceError('it has the message format of Kafka before 0.11')
    yield bytes.subarray(at, end)
    at = end
  }
}

function recordsIn(batch: Buffer, partition: number): TopicRecord[] {
  if (batch.readInt32BE(AT.count) === 0) return []
  const attributes = batch.readInt16BE(AT.attributes)
  const isAppendTime = Boolean(attributes & ATTRIBUTES.logAppendTime)
  const firstOffset = Number(batch.readBigInt64BE())
  const baseTime = Number(batch.readBigInt64BE(isAppendTime ? AT.maxTimestamp : AT.firstTimestamp))
  const bytes = decompress(attributes & ATTRIBUTES.codec, batch.subarray(AT.records))
  let at = 0
  /** Reads a zigzag-encoded varint. */
  function varint(): number {
    let value = 0
    for (let scale = 1, byte = 0x80; byte >= 0x80; scale *= 0x80) {
      byte = bytes[at++] ?? 0
      value += (byte & 0x7f) * scale
    }
    return value % 2 === 0 ? value / 2 : -(value + 1) / 2
  }

  const records: TopicRecord[] = []
  while (at < bytes.length) {
    const end = varint() + at
    // Skip the record's unused attributes byte.
    at++
    const timeDelta = varint()
    const offset = firstOffset + varint()
    const keyLength = varint()
    const keyAt = at
    at += Math.max(0, keyLength)
    const valueLength = varint()
    if (end < at + Math.max(0, valueLength) || end > bytes.length) throw new MillraceError('a record is cut short')
    const timestamp = isAppendTime ? baseTime : baseTime + timeDelta
    records.push(new StoredRecord(partition, offset, timestamp, bytes, keyAt, keyLength, at, valueLength))
    at = end
  }
  return records
}

/** Splits a record's value into lines, without their newlines. Usually there is one. */
export function splitLines(value: Buffer): Buffer[] {
  const lines = []
  for (let start = 0; start < value.length; ) {
    const newline = value.indexOf(10, start)
    const end = newline < 0 ? value.length : newline
    lines.push(value.subarray(start, end))
    start = end + 1
  }
  return lines
}

const JAVA_SNAPPY_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1')
const JAVA_SNAPPY_HEADER_BYTES = 16

const { none, gzip, snappy, lz4, zstd } = compressionsAlgorithms

/** Java's producer writes a header and length-prefixed blocks. Other producers write one raw block. */
function readSnappy(bytes: Buffer): Buffer {
  if (!bytes.subarray(0, JAVA_SNAPPY_MAGIC.length).equals(JAVA_SNAPPY_MAGIC)) return snappy.decompressSync(bytes)
  const blocks = []
  for (let at = JAVA_SNAPPY_HEADER_BYTES; at < bytes.length; ) {
    const end = at + 4 + bytes.readUInt32BE(at)
    blocks.push(snappy.decompressSync(bytes.subarray(at + 4, end)))
    at = end
  }
  return Buffer.concat(blocks)
}

/** Indexed by Kafka's codec id. Node has zstd built in from 22.15. */
const CODECS: ((bytes: Buffer) => Buffer)[] = [
  none.decompressSync,
  gzip.decompressSync,
  readSnappy,
  lz4.decompressSync,
  zstd.available ? zstd.decompressSync : (bytes) => Buffer.from(readZstd(bytes)),
]

function decompress(codec: number, bytes: Buffer): Buffer {
  const read = CODECS[codec]
  if (!read) throw new MillraceError(`its compression is of an unknown kind, ${codec}`)
  return read(bytes)
}
