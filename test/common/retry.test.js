import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { retry, sleep } from '#dist/common/retry.js'
import { failure } from '../support/collecting.js'
import { recordDelays } from '../support/delays.js'

const ignore = () => {}
const fail = () => Promise.reject(new Error('down'))
const failTimes = (count) => () => (count-- > 0 ? fail() : 'done')

test('the delay doubles up to the maximum, and is constant without one', async () => {
  const delays = (options) => recordDelays(() => retry(failTimes(4), { onFailure: ignore, ...options }))
  assert.equal(await delays({ firstDelayMs: 100, maxDelayMs: 500 }), [100, 200, 400, 500])
  assert.equal(await delays({ firstDelayMs: 100 }), [100, 100, 100, 100])
  assert.equal(await delays({ firstDelayMs: 100, maxDelayMs: 10 }), [10, 10, 10, 10])
})

test('jitter shortens a delay by at most half', async () => {
  assert.equal(await recordDelays(() => retry(failTimes(1), { firstDelayMs: 100, onFailure: ignore }), 0), [50])
})

test('progress resets the delay and the failure count', async () => {
  const [counts, next] = [[], failTimes(4)]
  function attempt(onProgress) {
    if (counts.length === 2) onProgress()
    return next()
  }
  const options = { firstDelayMs: 100, maxDelayMs: 1000, onFailure: (_, failures) => counts.push(failures) }
  const delays = await recordDelays(async () => assert.is(await retry(attempt, options), 'done'))
  assert.equal(counts, [1, 2, 1, 2])
  assert.equal(delays, [100, 200, 100, 200])
})

test('onFailure gives up by throwing or rejecting', async () => {
  const onFailure = (error, failures) => failures === 2 && Promise.reject(error)
  assert.is((await failure(retry(fail, { firstDelayMs: 1, onFailure }))).message, 'down')
})

test('an abort ends the delay, and no attempt follows', async () => {
  const stop = new AbortController()
  const options = { firstDelayMs: 3_600_000, signal: stop.signal, onFailure: () => setImmediate(() => stop.abort()) }
  assert.is(await retry(failTimes(1), options), undefined)
  assert.is(await retry(() => 'done', options), undefined)
  await sleep(3_600_000, stop.signal)
})

test.run()
