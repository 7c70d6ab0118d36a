import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { checkOffsets, firstOffsets } from '#dist/connectors/kafka/bounds.js'

const bounds = { topic: 't', id: 'one', first: [10, 5], end: [20, 9] }

test('a new reader starts at the oldest record, and a partition added later at offset 0', () => {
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
