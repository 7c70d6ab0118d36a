// The tables depend on each log's lines alone.

import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { sampledTest, seedCount, slowTest } from '../support/depth.js'
import { guidLine, randomHits } from '../support/logs.js'
import { pipeline } from '../support/pipeline.js'
import { seeded } from '../support/random.js'
import { isAsset, randomVisitors } from '../support/visitors.js'

/** Deals hits, some of them tracker events, to three logs. Half of the seeds have them nearly in time order, as servers write them. */
function randomLogs(seed) {
  const hits = randomHits(seed, 240)
  for (const [index, hit] of hits.entries()) if (index % 16 === 0) hit.url = `/log.gif?e=search&k=${index}`
  if (seed % 2 === 0) hits.sort((a, b) => a.ms + a.shuffle * 4e6 - (b.ms + b.shuffle * 4e6))
  return [0, 1, 2].map((log) => hits.filter((_, index) => index % 3 === log))
}

async function builtAtOnce(logs, etl) {
  const run = pipeline()
  for (const [log, hits] of logs.entries()) run.land(hits.map(guidLine), { logId: log })
  await run.etl({ etl })
  return run
}

for (let seed = 1; seed <= seedCount(1, 4); seed++) {
  sampledTest(`plain, range, any batching and any rebuild give the reference's tables (seed ${seed})`, async () => {
    const { below, pick } = seeded(seed)
    const anyStrategy = () => pick([{ strategy: 'plain' }, { strategy: 'range', partitions: 1 + below(9) }])
    const logs = randomLogs(seed)
    const plain = await builtAtOnce(logs, { strategy: 'plain' })
    await plain.matchesReference(logs.flat(), 'plain')
    assert.ok((await plain.rows('click_events')).length > 5)
    const expected = await plain.everything()

    const ranged = await builtAtOnce(logs, { strategy: 'range', partitions: 2 + below(20) })
    assert.equal(await ranged.everything(), expected, 'range')

    const inWaves = await builtAtOnce(logs, { ...anyStrategy(), waveRows: 70 })
    assert.equal(await inWaves.everything(), expected, 'in waves')
    await inWaves.etl({ rebuild: { from: '20250310', to: '20250311' }, etl: { waveRows: 1 } })
    assert.equal(await inWaves.everything(), expected, 'rebuilt in waves')

    const run = pipeline()
    const arrived = logs.map(() => 0)
    while (logs.some((hits, log) => arrived[log] < hits.length)) {
      const log = pick([...logs.keys()].filter((each) => arrived[each] < logs[each].length))
      const hits = logs[log].slice(arrived[log], arrived[log] + pick([1, 10, 40, 80]))
      arrived[log] += hits.length
      run.land(hits.map(guidLine), { logId: log })
      await run.etl({ etl: anyStrategy() })
      await run.matchesReference(
        logs.flatMap((all, each) => all.slice(0, arrived[each])),
        `after ${arrived} lines`,
      )
    }
    assert.equal(await run.everything(), expected, 'in batches')

    const day = pick(['20250310', '20250311', '20250312'])
    const { rebuiltDays } = await run.etl({ rebuild: { from: day, to: day }, etl: anyStrategy() })
    assert.equal(rebuiltDays, [day])
    assert.equal(await run.everything(), expected, `with ${day} rebuilt`)
    assert.equal(await run.problems(), [])
  })
}

for (let seed = 1; seed <= seedCount(0, 2); seed++) {
  slowTest(`people and robots get the same facts however their lines arrive (seed ${seed})`, async () => {
    const { pick } = seeded(seed)
    const hits = randomVisitors(seed, 300)
    // A static server's log, and two of pages.
    const logs = [hits.filter(isAsset), ...[0, 1].map((log) => hits.filter((hit, n) => !isAsset(hit) && n % 2 === log))]
    const atOnce = await builtAtOnce(logs)
    const expected = await atOnce.everything()
    const facts = await atOnce.rows('click_visit_facts')
    assert.is(facts.length, (await atOnce.rows('click_stream_visit')).length)
    assert.ok(new Set(facts.map(({ robot_reason }) => robot_reason)).size >= 6)

    const run = pipeline()
    const waiting = logs.map((log) => [...log])
    while (waiting.some(({ length }) => length > 0)) {
      const log = pick([...waiting.keys()].filter((each) => waiting[each].length > 0))
      run.land(waiting[log].splice(0, pick([5, 100, 200])).map(guidLine), { logId: log })
      await run.etl()
      // A later run can hide a day that an earlier one left stale.
      if (log === 0) assert.equal(await run.problems(), [])
    }
    assert.equal(await run.everything(), expected, 'in batches')
    await run.etl({ rebuild: { from: '20250312', to: '20250312' } })
    assert.equal(await run.everything(), expected, 'with a day rebuilt')
  })
}

test('more ranges than rows leaves some empty and some with one row', async () => {
  const logs = [randomHits(7, 12)]
  const run = pipeline()
  run.land(logs[0].map(guidLine))
  const { sessions, pageviews } = await run.etl({ etl: { strategy: 'range', partitions: 25 } })
  assert.equal([...new Set(sessions.sizes)].sort(), [0, 1])
  assert.is(sessions.sizes.filter(Boolean).length, pageviews)
  assert.is(sessions.repaired, pageviews - (await run.rows('click_stream_visit')).length)
  await run.matchesReference(logs[0], 'range')
})

test('logs with the same first line give the same order whichever arrives first', async () => {
  const logs = ['a', 'b'].map((log) =>
    [0, 1, 2, 3].map((n) => guidLine({ time: '2025-03-10 12:00:00', url: n ? `/${log}${n}` : '/' })),
  )
  const results = []
  for (const order of [
    [0, 1],
    [1, 0],
  ]) {
    const run = pipeline()
    for (const [turn, log] of order.entries()) {
      run.land(logs[log], { stream: `0000000${turn}` })
      await run.etl()
    }
    results.push(await run.everything())
  }
  assert.equal(results[0], results[1])
})

test('a change to a shorter format reads the same when its first line arrives alone', async () => {
  const long = (n) => `192.0.2.1 - - [10/Mar/2025:12:00:0${n} +0000] "GET /${n} HTTP/1.1" 200 10 "-" "Mozilla/5.0"`
  const short = (n) => long(n).replace(' "-" "Mozilla/5.0"', '')
  const lines = [long(0), short(1), long(2), short(3), short(4)]
  const dayOf = () => '2025-03-10'
  const [whole, stepwise] = [pipeline(), pipeline()]
  whole.land(lines, { dayOf })
  await whole.etl()
  for (const line of lines) {
    stepwise.land([line], { dayOf })
    await stepwise.etl()
  }
  assert.equal(await whole.rows('weblog_rejected', ['line']), [{ line: short(1) }])
  assert.equal(await stepwise.everything(), await whole.everything())
})

test.run()
