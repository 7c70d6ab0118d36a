import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { rememberName, storedName, withRemoved } from '#dist/ingest/repeats/removed-lines.js'

test("the lines of names that a log has forgotten do not pass for the log's own", () => {
  const log = { source: 'a.log', stored: 10 }
  for (let part = 1; part <= 40; part++) {
    log.readAs = `part${part}.log`
    rememberName(log)
    log.stored += 10
  }
  assert.is(log.names.length, 32)
  assert.equal(withRemoved(log, 'a.log').removed, [{ name: 'a.log', first: 1, last: 10 }])
  assert.equal(withRemoved(log, 'part40.log').removed, [{ name: 'part40.log', first: 401, last: 410 }])
  assert.is(storedName(withRemoved(log, 'a.log')), 'part10.log')
})

test.run()
