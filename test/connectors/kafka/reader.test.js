import { createRecordsBatch } from '@platformatic/kafka'
import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { hostAndPort, parseKafkaUrl } from '#dist/connectors/kafka/address.js'
import { checkOffsets, firstOffsets } from '#dist/connectors/kafka/bounds.js'
import { PartitionCursor } from '#dist/connectors/kafka/cursor.js'
import { committedRecords } from '#dist/connectors/kafka/records.js'

test('a URL names brokers and a topic, and no password', () => {
  const { brokers, topic } = parseKafkaUrl('kafka://one:9093,[::1]/web.logs')
  assert.equal(
    [topic, ...brokers.map(hostAndPort)],
    ['web.logs', { host: 'one', port: 9093 }, { host: '::1', port: 9092 }],
  )
  for (const url of ['kafka://one', 'kafka:///t', 'kafka://one/a/b', 'kafka://me:secret@one/t']) {
    assert.throws(
      () => parseKafkaUrl(url),
      ({ message }) => /must look like/.test(message) && !/secret/.test(message),
    )
  }
})

/** A batch as the client's producer writes it, placed at an offset. */
function batchAt(offset, messages, options) {
  const batch = Buffer.from(createRecordsBatch(messages, options).buffer)
  batch.writeBigInt64BE(BigInt(offset))
  return batch
}

test('records read back as the client wrote them, from an offset and up to a batch that is cut off', () => {
  const bytes = fc.uint8Array({ maxLength: 300, size: 'max' }).map((array) => Buffer.from(array))
  const message = fc.record({
    key: fc.option(bytes, { nil: undefined }),
    value: bytes,
    timestamp: fc.bigInt(2n ** 40n, 2n ** 40n + 2n ** 30n),
  })
  const compression = fc.constantFrom('none', 'gzip', 'snappy', 'lz4')
  const messages = fc.array(message, { minLength: 1, maxLength: 100 })
  const property = fc.property(messages, compression, fc.nat(60), (messages, compression, cut) => {
    const headers = new Map([[Buffer.from('name'), Buffer.from('value')]])
    const first = 2 ** 40
    const batch = batchAt(
      first,
      messages.map((each) => ({ ...each, headers })),
      { compression },
    )
    const batches = Buffer.concat([batch, batch.subarray(0, cut)])
    const { records, next } = committedRecords({ partition: 0, aborted: [], batches }, first + 1)
    assert.is(next, first + messages.length)
    assert.equal(
      records.map(({ offset, timestamp, key, value }) => [offset - first, timestamp, key, value]),
      messages.map(({ timestamp, key = Buffer.of(), value }, at) => [at, Number(timestamp), key, value]).slice(1),
    )
  })
  fc.assert(property, { seed: 1 })
})

test('aborted records are left out, though their marker is not in the fetch', () => {
  const data = (offset, producerId, key) =>
    batchAt(offset, [{ key, value: Buffer.of() }], { producerId, transactionalId: 't' })
  const marker = (offset, producerId, commits) =>
    data(offset, producerId, Buffer.of(0, 0, 0, commits)).fill(0x30, 22, 23)
  const batches = Buffer.concat([
    data(0, 1n),
    data(1, 2n),
    marker(2, 1n, 0),
    data(3, 1n),
    marker(4, 1n, 1),
    data(5, 1n),
  ])
  const aborted = [0, 5].map((firstOffset) => ({ producer: 1n, firstOffset }))
  const read = committedRecords({ partition: 0, batches, aborted }, 0)
  assert.equal([read.records.map(({ offset }) => offset), read.next], [[1, 3], 6])
})

test('a damaged batch is named, never passed over', () => {
  const batches = batchAt(7, [{ value: Buffer.from('text') }]).fill(0x7e, 61, 62)
  assert.throws(
    () => committedRecords({ partition: 2, aborted: [], batches }, 7),
    /offset 7 of partition 2 cannot be read/,
  )
})

test('the rate cap holds, and saves up no more than a second', () => {
  const cursor = new PartitionCursor(0, 100, 0)
  cursor.fill({ records: Array.from({ length: 1000 }, (_, offset) => ({ offset })), next: 1002 }, 1002)
  for (let now = 0; now <= 3000; now += 125) cursor.take(cursor.available(now))
  assert.is(cursor.position, 300)
  assert.is(cursor.available(60_000), 100)
})

const bounds = { topic: 't', id: 'one', first: [10, 5], end: [20, 9] }

test('a new reader begins with what there is, and a partition added later from its beginning', () => {
  assert.equal(
    [...firstOffsets(bounds, new Map())],
    [
      [0, 10],
      [1, 5],
    ],
  )
  assert.equal([...firstOffsets(bounds, new Map([[0, 12]]))], [[1, 0]])
})

test('an offset that the topic lacks is refused, or skipped on request', () => {
  const check = (offset, skipLost, topicId = 'one') =>
    checkOffsets(bounds, { topicId, offsets: new Map([[0, offset]]) }, skipLost)
  assert.equal([check(10), check(20)], [[], []])
  assert.throws(() => check(4), /offsets 4 to 9 of partition 0 of topic t fell out of its retention.*--skip-lost/)
  assert.throws(() => check(21), /now ends at 20/)
  assert.throws(() => check(15, false, 'other'), /is another than/)
  assert.equal(
    [check(4, true), check(21, true), check(15, true, 'other')].map(([loss]) => loss.resumeAt),
    [10, 20, 10],
  )
})

test.run()
