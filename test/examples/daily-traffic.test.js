import fs from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { buildMart } from '#dist/jobs/marts/build.js'
import { millrace } from '../support/cli.js'
import { expectedTraffic } from '../support/daily-traffic.js'
import { guidLine, randomHits } from '../support/logs.js'
import { martWith, rowsOf } from '../support/mart.js'
import { pipeline, sameRows } from '../support/pipeline.js'

const MART = fs.realpathSync('examples/daily-traffic')
const site = pipeline({ robots: { byBehaviour: false } })
const config = await site.config()
const hits = randomHits(3, 300).map((hit, index) => ({ ...hit, url: `/page/${(index * index) % 37}` }))

async function receive(more, logId) {
  site.land(more.map(guidLine), { logId })
  await site.etl()
}

async function assertTraffic(all) {
  for (const [table, rows] of Object.entries(expectedTraffic(all)))
    sameRows(await rowsOf(config, `FROM ${table}`), rows, table)
}

test('the mart counts each day, without bots, and a second build does nothing', async () => {
  await receive([...hits, { ...hits[0], guid: 'bot', status: 200, agent: 'Googlebot/2.1' }], 1)
  const { days } = JSON.parse(millrace('build', MART, '--dir', site.dir, '--json'))
  assert.ok(days.length > 2)
  await assertTraffic(hits)
  assert.equal((await buildMart(config, MART)).tables, [])
})

test('a late line rebuilds only its own day', async () => {
  const late = {
    guid: 'late',
    addr: '192.0.2.9',
    time: '2025-03-01 12:00:00',
    ms: Date.UTC(2025, 2, 1, 12),
    url: '/',
    status: 200,
    referer: '-',
  }
  await receive([late], 2)
  assert.equal((await buildMart(config, MART)).days, ['20250301'])
  await assertTraffic([...hits, late])
  assert.equal(await site.problems(), [])
})

test("a robot's visit is left out after midnight too, and a last page has no stay", async () => {
  const night = pipeline({ robots: { always: { addresses: ['192.0.2.66'] } } })
  const view = (guid, time, url) => guidLine({ guid, time: `2025-03-0${time}`, url, addr: `192.0.2.${guid}` })
  const pages = async (lines) => {
    night.land(lines)
    await night.etl()
    const { days } = await buildMart(await night.config(), MART)
    const columns = 'dt, path, pageviews, stay_ms, timed_views'
    return [days, await rowsOf(await night.config(), `SELECT ${columns} FROM dws_page_day ORDER BY ALL`)]
  }
  const overnight = (guid) => [view(guid, '1 23:59:30', '/a'), view(guid, '2 00:00:30', '/b')]
  const rows = [
    ['20250301', '/a', 1, 60_000, 1],
    ['20250302', '/b', 1, 0, 0],
  ]
  assert.equal(await pages([...overnight('1'), ...overnight('66')]), [['20250301', '20250302'], rows])
  assert.equal(await pages([view('66', '2 20:00:00', '/c')]), [['20250302'], rows])
})

test('in an incremental mart, a table without dt reads all days, and a changed query rebuilds all days', async () => {
  const { folder, write } = await martWith({
    'mart.yaml': 'incremental: true\nmasks: { click_pageviews: { remote_addr: { keepFirst: 4, stars: 1 } } }',
    'dws/by_day.sql': 'SELECT remote_addr, count(*) AS views, dt FROM click_pageviews GROUP BY remote_addr, dt',
    'ads/ever.sql': 'SELECT remote_addr, sum(views) AS views FROM by_day GROUP BY remote_addr',
  })
  const { days } = await buildMart(config, folder)
  await receive([{ time: '2025-03-02 12:00:00' }], 3)
  assert.equal((await buildMart(config, folder)).days, ['20250302'])
  assert.equal(await rowsOf(config, 'FROM ever'), await rowsOf(config, "SELECT '192.*', count(*) FROM click_pageviews"))

  write({ 'dws/by_day.sql': "SELECT remote_addr, 1 AS views, dt FROM click_pageviews WHERE guid = 'late'" })
  assert.is((await buildMart(config, folder)).days.length, days.length + 1)
  assert.equal(await rowsOf(config, 'FROM by_day'), [['192.*', 1, '20250301']])
})

test.run()
