import { createRecordsBatch } from '@platformatic/kafka'
import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { committedRecords } from '#dist/connectors/kafka/records.js'

/** Encodes a record batch with the client's producer code, at a given offset. */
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

test('a damaged batch is reported, never skipped', () => {
  const batches = batchAt(7, [{ value: Buffer.from('text') }]).fill(0x7e, 61, 62)
  assert.throws(
    () => committedRecords({ partition: 2, aborted: [], batches }, 7),
    /offset 7 of partition 2 cannot be read/,
  )
})

test.run()
