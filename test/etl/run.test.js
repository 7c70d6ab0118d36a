import fs from 'node:fs'
import path from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { slowTest } from '../support/depth.js'
import { guidLine, timeText } from '../support/logs.js'
import { failureOf, pipeline, sameRows } from '../support/pipeline.js'
import { scratch, textOf } from '../support/scratch.js'

const at = (time, more) => guidLine({ time: `2025-03-${time}:00`, url: `/${time.slice(3)}`, ...more })
const visitsOf = (run) => run.rows('click_stream_visit', ['dt', 'inPage', 'outPage', 'pageVisits'])

test('a late line joins two stored visits', async () => {
  const run = pipeline()
  run.land([at('10 12:00'), at('10 13:00'), at('10 13:01')])
  await run.etl()
  run.land([at('10 12:30')])
  const { sessions, lines } = await run.etl()
  assert.equal([lines, sessions.corrected], [1, 3])
  assert.equal(await visitsOf(run), [{ dt: '20250310', inPage: '/12:00', outPage: '/13:01', pageVisits: 4 }])
})

test('a late line moves a start into the day before, which leaves no folder behind', async () => {
  const run = pipeline()
  run.land([at('11 00:10')])
  await run.etl()
  run.land([at('10 23:50')])
  await run.etl()
  assert.equal(await visitsOf(run), [{ dt: '20250310', inPage: '/23:50', outPage: '/00:10', pageVisits: 2 }])
  assert.equal(fs.readdirSync(path.join(run.dir, 'warehouse/click_stream_visit')), ['dt=20250310'])
})

test('a run with nothing new commits nothing', async () => {
  const run = pipeline()
  run.land([at('10 12:00')])
  await run.etl()
  const manifest = () => fs.readFileSync(path.join(run.dir, 'state/manifest.json'), 'utf8')
  const before = manifest()
  assert.is((await run.etl()).files, 0)
  assert.is(manifest(), before)
})

test('a visitor who never leaves makes a run open neither old raw files nor old pageviews', async () => {
  const run = pipeline()
  const ping = (index) => guidLine({ guid: 'monitor', time: timeText(Date.UTC(2025, 2, 1) + index * 1_200_000) })
  const raw = run.land(Array.from({ length: 72 * 5 + 10 }, (_, index) => ping(index)))
  await run.etl()

  const old = [
    ...raw,
    ...[...run.files('weblog_origin'), ...run.files('click_pageviews')].filter((file) => !/dt=2025030[56]/.test(file)),
  ]
  const contents = old.map((file) => fs.readFileSync(file))
  for (const file of old) fs.writeFileSync(file, 'unreadable')
  run.land([ping(72 * 5 + 10)])
  assert.is((await run.etl()).sessions.corrected, 1)

  for (const [index, file] of old.entries()) {
    assert.is(fs.readFileSync(file, 'utf8'), 'unreadable')
    fs.writeFileSync(file, contents[index])
  }
  assert.equal(await run.rows('click_stream_visit', ['dt', 'pageVisits']), [{ dt: '20250301', pageVisits: 371 }])
  assert.equal(await run.rows('click_visit_facts', ['dt', 'pageviews']), [{ dt: '20250301', pageviews: 371 }])
  assert.equal(await run.problems(), [])
})

slowTest('a day of hourly runs leaves a few files', async () => {
  const run = pipeline()
  for (let hour = 10; hour < 22; hour++) {
    run.land([at(`10 ${hour}:00`, { guid: `visitor-${hour}` }), `broken ${hour} 2025-03-10`])
    await run.etl()
  }
  for (const table of ['weblog_origin', 'weblog_rejected', 'click_pageviews', 'click_stream_visit']) {
    assert.ok(run.files(table).length <= 3, `${table} has ${run.files(table).length} files`)
    assert.is((await run.rows(table)).length, 12)
  }
})

test('a folder that Flume filled is read in the order of its files, and from then on', async () => {
  const [run, flume] = [pipeline(), scratch()]
  const write = (name, url) => fs.writeFileSync(path.join(flume, name), textOf([at('10 12:00', { url })]))
  write('FlumeData.1541054097002', '/second')
  write('FlumeData.1541054097001', '/first')
  write('FlumeData.1541054097003.tmp', '/third')
  await run.etl({ etl: { raw: flume } })
  assert.equal(await visitsOf(run), [{ dt: '20250310', inPage: '/first', outPage: '/second', pageVisits: 2 }])

  fs.renameSync(path.join(flume, 'FlumeData.1541054097003.tmp'), path.join(flume, 'FlumeData.1541054097003'))
  await run.etl()
  assert.equal(await visitsOf(run), [{ dt: '20250310', inPage: '/first', outPage: '/third', pageVisits: 3 }])
  assert.match((await failureOf(run.etl({ etl: { raw: `${flume}/absent` } }))).message, 'no such folder')
})

test('settings are remembered, and changing one asks for a rebuild', async () => {
  const run = pipeline()
  run.land([at('10 12:00'), at('10 12:10')])
  await run.etl({ sessions: { timeout: '5m' } })
  run.land([at('10 12:20')])
  await run.etl()
  assert.is((await visitsOf(run)).length, 3)

  for (const rebuild of [undefined, { from: '20250310' }]) {
    const error = await failureOf(run.etl({ sessions: { timeout: '10m' }, rebuild }))
    assert.is(error.name, 'UsageError')
    assert.match(error.message, /sessions\.timeout.*--rebuild/)
  }
  const record = fs.readFileSync(path.join(run.dir, 'millrace.json'))
  await run.etl({ sessions: { timeout: '10m' }, rebuild: {} })

  // As if the run had been killed between its commit and the folder's note of the new setting.
  fs.writeFileSync(path.join(run.dir, 'millrace.json'), record)
  run.land([at('10 12:30')])
  await run.etl()
  assert.is((await visitsOf(run)).length, 1)
})

test('the right format recovers rejected lines, and the other logs stay as they were', async () => {
  const run = pipeline()
  run.land([at('10 12:00')])
  run.land(['2025-03-10T13:00:00Z|192.0.2.9|/x|200', '2025-03-10T13:00:05Z|192.0.2.9|/y|200'], {
    logId: 2,
    dayOf: () => undefined,
  })
  const { unreadableLogs } = await run.etl()
  assert.equal(
    unreadableLogs.map(({ rejected, read }) => [rejected, read]),
    [[2, 0]],
  )

  await run.etl({ logFormat: '$time_iso8601|$remote_addr|$request_uri|$status' })
  sameRows(await run.rows('weblog_origin', ['request']), [{ request: '/12:00' }, { request: '/x' }, { request: '/y' }])
  assert.equal(run.files('weblog_rejected'), [])
  assert.equal(await run.problems(), [])
})

test('one bad line in a known log is only a bad line', async () => {
  const run = pipeline()
  run.land([at('10 12:00')])
  await run.etl()
  run.land(['cut off'])
  const { rejected, unreadableLogs } = await run.etl()
  assert.equal([rejected, unreadableLogs], [1, []])
})

test('a folder of a newer format is refused untouched', async () => {
  const dir = scratch()
  fs.writeFileSync(path.join(dir, 'millrace.json'), '{"formatVersion": 99}')
  assert.match((await failureOf(pipeline({}, dir).etl())).message, /version 99.*upgrade/)
  assert.equal(fs.readdirSync(dir), ['millrace.json'])
})

test('a folder of landed logs that overlaps the data folder or another is refused, under any name', async () => {
  const parent = scratch()
  const run = pipeline({}, `${parent}/data`)
  run.land([guidLine({ time: '2025-03-10 12:00:00' })])
  const [flume, links] = [scratch(), scratch()]
  fs.writeFileSync(`${flume}/events.1741608000000`, `${guidLine({ time: '2025-03-10 12:01:00' })}\n`)
  fs.symlinkSync(flume, `${links}/flume`)
  fs.symlinkSync(`${run.dir}/raw`, `${links}/raw`)
  await run.etl({ etl: { raw: flume } })

  for (const raw of [parent, run.dir, `${run.dir}/warehouse`, `${links}/flume`, `${links}/raw`]) {
    assert.match((await failureOf(run.etl({ etl: { raw } }))).message, 'overlaps', raw)
  }
  const { tables } = await run.etl({ etl: { raw: [flume, `${run.dir}/raw`] } })
  assert.is(tables.weblog_origin, 2)
})

test.run()
