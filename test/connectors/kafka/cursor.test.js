import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { PartitionCursor } from '#dist/connectors/kafka/cursor.js'

test('the rate limit holds, with a burst of at most one second', () => {
  const cursor = new PartitionCursor(0, 100, 0)
  cursor.fill({ records: Array.from({ length: 1000 }, (_, offset) => ({ offset })), next: 1002 }, 1002)
  for (let now = 0; now <= 3000; now += 125) cursor.take(cursor.available(now))
  assert.is(cursor.position, 300)
  assert.is(cursor.available(60_000), 100)
})

test.run()
