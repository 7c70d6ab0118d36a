import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { hostAndPort, parseKafkaUrl } from '#dist/ingest/kafka/address.js'
import { checkOffsets, firstOffsets } from '#dist/ingest/kafka/bounds.js'
import { Cursor } from '#dist/ingest/kafka/cursor.js'
import { committedRecords } from '#dist/ingest/kafka/records.js'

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

test('aborted records are left out, though their marker is not in the fetch', () => {
  const batch = (offset, producerId, attributes, key) => {
    const records = [{ offsetDelta: 0, timestampDelta: 0n, key, value: null }]
    return { firstOffset: BigInt(offset), lastOffsetDelta: 0, firstTimestamp: 0n, producerId, attributes, records }
  }
  const data = (offset, producer) => batch(offset, producer, 0x10)
  const marker = (offset, producer, commits) => batch(offset, producer, 0x30, Buffer.of(0, 0, 0, commits))
  const records = [data(0, 1n), data(1, 2n), marker(2, 1n, 0), data(3, 1n), marker(4, 1n, 1), data(5, 1n)]
  const abortedTransactions = [0n, 5n].map((firstOffset) => ({ producerId: 1n, firstOffset }))
  const read = committedRecords({ partitionIndex: 0, records, abortedTransactions }, 0)
  assert.equal([read.records.map(({ offset }) => offset), read.next], [[1, 3], 6])
})

test('the rate cap holds, and saves up no more than a second', () => {
  const cursor = new Cursor(0, 100, 0)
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
