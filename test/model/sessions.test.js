import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { combinedLine, guidLine } from '../support/logs.js'
import { pipeline, sameRows } from '../support/pipeline.js'

/** Each pageview's step and stay, by URL. */
async function stepsOf(run) {
  const rows = await run.rows('click_pageviews')
  return Object.fromEntries(rows.map((row) => [row.request, [row.visit_step, row.page_staylong]]))
}

async function built(lines, options) {
  const run = pipeline(options)
  run.land(lines)
  await run.etl()
  return run
}

test('a gap of 30:00 continues a session, and one of 30:01 starts another', async () => {
  const run = await built([
    guidLine({ time: '2025-03-10 12:00:00', url: '/a' }),
    guidLine({ time: '2025-03-10 12:30:00', url: '/b' }),
    guidLine({ time: '2025-03-10 13:00:01', url: '/c' }),
  ])
  assert.equal(await stepsOf(run), { '/a': [1, '1800000'], '/b': [2, '60000'], '/c': [1, '60000'] })
})

test('the timeout can be configured', async () => {
  const times = ['12:00:00', '12:05:00', '12:10:01']
  const lines = times.map((time, index) => guidLine({ time: `2025-03-10 ${time}`, url: `/${index}` }))
  const run = await built(lines, { sessions: { timeout: '5m' } })
  assert.equal(await stepsOf(run), { '/0': [1, '300000'], '/1': [2, '60000'], '/2': [1, '60000'] })
})

test('midnight splits nothing, and the visit belongs to its first day', async () => {
  const run = await built([
    guidLine({ time: '2025-03-10 23:59:50', url: '/in', referer: 'https://example.net/', addr: '192.0.2.7' }),
    guidLine({ time: '2025-03-11 00:00:10', url: '/out' }),
  ])
  sameRows(await run.rows('click_pageviews', ['dt', 'visit_step']), [
    { dt: '20250310', visit_step: 1 },
    { dt: '20250311', visit_step: 2 },
  ])
  const visit = {
    dt: '20250310',
    remote_addr: '192.0.2.7',
    inTime: '2025-03-10 23:59:50',
    outTime: '2025-03-11 00:00:10',
    inPage: '/in',
    outPage: '/out',
    referal: 'https://example.net/',
    pageVisits: 2,
  }
  assert.equal(await run.rows('click_stream_visit', Object.keys(visit)), [visit])
})

test('pageviews of one second keep their order in the log, and identical lines all count', async () => {
  const at = (url) => guidLine({ time: '2025-03-10 12:00:00', url })
  const run = await built([at('/z'), at('/a'), at('/a')])
  run.land([at('/m')])
  await run.etl()
  const rows = await run.rows('click_pageviews')
  assert.equal(
    rows.sort((a, b) => a.visit_step - b.visit_step).map((row) => [row.request, row.page_staylong]),
    [
      ['/z', '0'],
      ['/a', '0'],
      ['/a', '0'],
      ['/m', '60000'],
    ],
  )
})

test('gaps are measured between instants when the clocks change', async () => {
  const run = await built(
    [
      guidLine({ time: '2025-03-30 01:55:00', url: '/spring-1' }),
      guidLine({ time: '2025-03-30 03:05:00', url: '/spring-2' }),
      combinedLine({ time: '2025-10-26 02:55:00', offset: '+0200', url: '/autumn-1' }),
      combinedLine({ time: '2025-10-26 02:05:00', offset: '+0100', url: '/autumn-2' }),
    ],
    { timezone: 'Europe/Berlin' },
  )
  assert.equal(await stepsOf(run), {
    '/spring-1': [1, '600000'],
    '/spring-2': [2, '60000'],
    '/autumn-1': [1, '600000'],
    '/autumn-2': [2, '60000'],
  })
  const autumn = (await run.rows('click_stream_visit')).find(({ dt }) => dt === '20251026')
  assert.equal([autumn.inTime, autumn.outTime], ['2025-10-26 02:55:00', '2025-10-26 02:05:00'])
})

test('with no guid, a visitor is an address and an agent, under one id in all three tables', async () => {
  const time = '2025-03-10 12:00:00'
  const run = await built([
    combinedLine({ time }),
    guidLine({ time, guid: '-' }),
    combinedLine({ time, agent: 'Other/1.0' }),
    combinedLine({ time, addr: '192.0.2.2' }),
  ])
  const guids = async (table) => [...new Set((await run.rows(table)).map(({ guid }) => guid))].sort()
  assert.is((await guids('weblog_origin')).length, 3)
  assert.equal(await guids('click_pageviews'), await guids('weblog_origin'))
  assert.equal(await guids('click_stream_visit'), await guids('weblog_origin'))
})

test('visitor and session ids are those that earlier releases stored', async () => {
  const run = await built([combinedLine({ time: '2025-03-10 12:00:00', agent: 'Agent/1' })])
  assert.equal(await run.rows('click_stream_visit', ['guid', 'session']), [
    { guid: '08cbb945b13b22b019cc3441d964da9b', session: '8569487110abd7712af693909a181175' },
  ])
})

test.run()
