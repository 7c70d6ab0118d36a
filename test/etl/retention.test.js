import fs from 'node:fs'
import path from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { guidLine, timeText } from '../support/logs.js'
import { failureOf, pipeline } from '../support/pipeline.js'
import { filesUnder } from '../support/scratch.js'

// Retention goes by the clock, so ages here are well clear of every cutoff.
const DAY = 86_400_000
const today = Math.floor(Date.now() / DAY) * DAY
const ago = (days, minutes, more) => guidLine({ time: timeText(today - days * DAY + minutes * 60_000), ...more })
const rawOf = (run) => filesUnder(path.join(run.dir, 'raw'))

test('old raw files are compressed, and still count once', async () => {
  const run = pipeline({ retention: { compressRawAfterDays: 5 } })
  run.land([ago(10, 0), ago(10, 5), ago(1, 0)])
  assert.is((await run.etl()).retention.compressedFiles, 1)
  assert.equal(
    rawOf(run).map((file) => path.extname(file)),
    ['.gz', '.log'],
  )
  const tables = await run.everything()
  assert.is((await run.etl()).lines, 0)
  assert.is((await run.etl({ rebuild: {} })).lines, 3)
  assert.equal(await run.everything(), tables)
  assert.equal(await run.problems(), [])
})

test('a rebuild keeps the days whose raw files are gone, and the sessions that leave them', async () => {
  const run = pipeline()
  const [old] = run.land([ago(10, -20), ago(10, -10), ago(10, 10), ago(1, 0)])
  await run.etl()
  const tables = await run.everything()
  fs.rmSync(old)
  assert.match((await run.problems())[0].message, 'is missing')

  const warnings = []
  await run.etl({ rebuild: {}, onWarning: (message) => warnings.push(message) })
  assert.match(warnings.join(), /kept the requests of \d{8} as stored/)
  assert.equal(await run.everything(), tables)
  assert.equal(await run.problems(), [])
  assert.match((await failureOf(run.etl({ rebuild: {}, timezone: 'Asia/Tokyo' }))).message, 'cannot change')
})

test('raw retention leaves the tables whole, and a late line for such a day counts once', async () => {
  const run = pipeline({ retention: { rawDays: 5 } })
  run.land([ago(10, 0), ago(1, 0)])
  assert.is((await run.etl()).retention.rawFiles, 1)
  assert.is(rawOf(run).length, 1)
  run.land([ago(10, 5)])
  await run.etl({ retention: {} })
  await run.etl({ rebuild: {} })
  assert.equal(
    (await run.rows('click_stream_visit')).map(({ pageVisits }) => pageVisits),
    [2, 1],
  )
  assert.equal(await run.problems(), [])
})

test('days whose raw files are gone follow a new timeout, and their lost pageviews are mended', async () => {
  const run = pipeline({ retention: { rawDays: 5 } })
  run.land([ago(10, -10), ago(10, 10), ago(10, 55), ago(10, 200), ago(1, 0), ago(1, 45)])
  await run.etl()
  const lengths = async () => (await run.rows('click_stream_visit')).map(({ pageVisits }) => pageVisits).sort()
  assert.equal(await lengths(), [1, 1, 1, 1, 2])
  await run.etl({ rebuild: {}, sessions: { timeout: '1h' } })
  assert.equal(await lengths(), [1, 2, 3])

  const tables = await run.everything()
  fs.rmSync(run.files('click_pageviews')[1])
  const [day] = (await run.problems())[0].days
  await run.etl({ rebuild: { from: day, to: day } })
  assert.equal(await run.everything(), tables)
  assert.equal(await run.problems(), [])
})

test('after the manifest is lost, no rebuild removes the files of days that have no raw files', async () => {
  const run = pipeline({ retention: { rawDays: 5 } })
  run.land([ago(10, 0), ago(1, 0)])
  await run.etl()
  const [onlyCopy] = run.files('weblog_origin')
  fs.rmSync(path.join(run.dir, 'state/manifest.json'))
  await run.etl({ rebuild: {} })
  await run.etl({ rebuild: {} })
  assert.ok(fs.existsSync(onlyCopy))
})

test('table retention drops old days, and a rebuild without it brings them back', async () => {
  const run = pipeline()
  run.land(Array.from({ length: 48 * 9 }, (_, index) => ago(10, index * 30)))
  await run.etl()
  const retention = { tableDays: 5 }
  assert.ok((await run.etl({ retention })).retention.tableDays >= 5)
  run.land([ago(9, 0, { guid: 'late' }), ago(1, 0)])
  assert.is((await run.etl({ retention })).expired, 1)

  const pageviews = await run.rows('click_pageviews')
  assert.ok(pageviews.every(({ instant_ms }) => instant_ms >= today - 5 * DAY))
  assert.is(Math.max(...pageviews.map(({ visit_step }) => visit_step)), 48 * 9 + 1)
  assert.equal(await run.problems(), [])

  await run.etl({ rebuild: {} })
  assert.is((await run.rows('click_pageviews')).length, 48 * 9 + 2)
})

test.run()
