import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { firstLineKey, formatLineKey, parseLineKey, rawFileName } from '#dist/ingest/kafka/line-key.js'

const NAME = 'access.log.3f6a8e2b7c90-0b7f3c1e'
const sequence = `event_time=2018-11-01/${NAME}`

test("a line's key converts back to its file's name", () => {
  const file = `${sequence}-0000000017.log`
  assert.is(formatLineKey(firstLineKey(file)), `millrace/1 ${sequence} 17`)
  assert.is(rawFileName(parseLineKey(Buffer.from(`millrace/1 ${sequence} 17`))), file)
})

test('a key that would lead outside raw/, or hide its lines, is ignored', () => {
  for (const folder of ['../', '/', 'a/../../', '.hidden/', '_hidden/', 'a\0/', 'a\\b/', `${'é'.repeat(200)}/`]) {
    assert.is(parseLineKey(Buffer.from(`millrace/1 ${folder}${NAME} 1`)), undefined, folder)
  }
  for (const line of ['0', '-1', '1.5', '9'.repeat(16)])
    assert.not(parseLineKey(Buffer.from(`millrace/1 ${sequence} ${line}`)))
})

test.run()
