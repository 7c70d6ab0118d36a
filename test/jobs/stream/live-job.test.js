import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { loadConfig } from '#dist/config/load.js'
import { liveJob } from '#dist/jobs/stream/live-job.js'
import { scratch } from '../../support/scratch.js'
import { runInMemory } from '../../support/stream-memory.js'

const BROWSER = 'Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0'
const NOON = Date.UTC(2018, 10, 1, 12)

const line = (url, { address = '192.0.2.1', status = 200, agent = BROWSER, time = '12:00:30' } = {}) =>
  `${address} - - [01/Nov/2018:${time} +0000] "GET ${url} HTTP/1.1" ${status} 5 "-" "${agent}"`

async function run(records, settings) {
  const job = liveJob(await loadConfig({ dir: scratch(), kafka: { liveTopic: 'logs' }, ...settings }))
  return runInMemory(job, [records.slice(0, 2), [], records.slice(2)]).finally(() => job.close())
}

test('the live job counts pageviews and tracker hits by the configured rules, without bots', async () => {
  const counted = [
    line('/'),
    line('/log.gif?e=page&u=%2Fa'),
    `${line('/a', { address: '192.0.2.2' })}\n${line('/b', { time: '12:01:00' })}\n`,
  ]
  const uncounted = [
    line('/a.css'),
    line('/', { status: 404 }),
    line('/admin/x'),
    line('/', { agent: 'Googlebot/2.1' }),
    '',
  ]
  const { rows, deadLetters } = await run([...counted, ...uncounted], {
    validation: { excluded: { prefixes: '/admin' } },
  })
  assert.equal(rows('live_pageviews').sort(), [
    [NOON, NOON + 60_000, 3],
    [NOON + 60_000, NOON + 120_000, 1],
  ])
  assert.is(new Set(rows('live_visitors').map(([, , visitor]) => visitor)).size, 2)
  assert.equal(deadLetters, [])
})

test('an unparsable line is a dead letter, stored without its text under privacy settings', async () => {
  const cut = line('/').slice(0, 55)
  const lettersOf = async (settings) =>
    (await run([cut], settings)).deadLetters.map((letter) => [letter.failure, letter.isPrivate])
  assert.equal(await lettersOf(), [['cut off', false]])
  assert.equal(await lettersOf({ privacy: { addresses: 'truncate' } }), [['cut off', true]])
})

test.run()
