import { type Connection, fetchV15, ProtocolError, type Reader } from '@platformatic/kafka'

interface FetchRequest {
  readonly topicId: string
  /** The broker fills its response in this order, up to the size limit. */
  readonly offsets: readonly (readonly [partition: number, offset: number])[]
  /** How long the broker may wait for `MIN_FETCH_BYTES` to accumulate. */
  readonly waitMs: number
}

export interface Fetched {
  readonly partition: number
  /** The last stable offset: the end, excluding open Kafka transactions. */
  readonly stableEnd: number
  readonly aborted: readonly { readonly producer: bigint; readonly firstOffset: number }[]
  /** Undecoded record batches. The last may be truncated. */
  readonly batches: Buffer
}

const MIN_FETCH_BYTES = 2 ** 16
const PARTITION_BYTES = 2 ** 20
const FETCH_BYTES = 8 * 2 ** 20
const READ_COMMITTED = 1

/**
 * Fetches undecoded record batches from one broker. The client's own fetch returns aborted records, cannot read Java's
 * snappy format, and allocates several objects per record.
 */
export function fetchBatches(broker: Connection, { topicId, offsets, waitMs }: FetchRequest): Promise<Fetched[]> {
  const partitions = offsets.map(([partition, offset]) => ({
    partition,
    fetchOffset: BigInt(offset),
    partitionMaxBytes: PARTITION_BYTES,
    currentLeaderEpoch: -1,
    lastFetchedEpoch: -1,
  }))
  const topics = [{ topicId, partitions }]
  const request = () =>
    fetchV15.createRequest(waitMs, MIN_FETCH_BYTES, FETCH_BYTES, READ_COMMITTED, 0, -1, topics, [], '')
  return new Promise((resolve, reject) => {
    const { key, version } = fetchV15.api
    const read = (_id: number, _key: number, _version: number, reader: Reader) => readResponse(reader)
    broker.send(key, version, request, read, true, true, (error, fetched) => (error ? reject(error) : resolve(fetched)))
  })
}

function readResponse(reader: Reader): Fetched[] {
  const skip = (bytes: number, _field: string) => reader.skip(bytes)
  function checkErrorCode() {
    const code = reader.readInt16()
    if (code !== 0) throw new ProtocolError(code)
  }
  function readPartition(): Fetched {
    const partition = reader.readInt32()
    checkErrorCode()
    skip(8, 'high watermark')
    const stableEnd = Number(reader.readInt64())
    skip(8, 'log start offset')
    const aborted = reader.readArray(() => ({ producer: reader.readInt64(), firstOffset: Number(reader.readInt64()) }))
    skip(4, 'preferred read replica')
    return { partition, stableEnd, aborted, batches: reader.readBytes() }
  }

  skip(4, 'throttle time')
  checkErrorCode()
  skip(4, 'session id')
  return reader.readArray(() => skip(16, 'topic id').readArray(readPartition)).flat()
}
