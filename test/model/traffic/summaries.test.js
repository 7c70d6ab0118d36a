import fs from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { withQueryContext } from '#dist/analysis/query-context.js'
import { trafficFigures } from '#dist/analysis/traffic/traffic.js'
import { traffic } from '#dist/index.js'
import { sampledTest, seedCount } from '../../support/depth.js'
import { guidLine, timeText } from '../../support/logs.js'
import { pipeline } from '../../support/pipeline.js'
import { seeded } from '../../support/random.js'
import { referencePart, referenceTraffic } from '../../support/traffic-reference.js'

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000]
const START = Date.UTC(2025, 0, 20)
const PHONE =
  'Mozilla/5.0 (iPhone; CPU iPhone OS 18_1 like Mac OS X) AppleWebKit/605.1.15 Version/18.1 Mobile/15E148 Safari/604.1'
const dateOf = (day, start = START) => timeText(start + day * DAY).slice(0, 10)

/** Visits over 45 days of three months. Many cross midnight, and a visitor is a robot on some days only. */
function randomHits(seed) {
  const { below, pick } = seeded(seed)
  return Array.from({ length: 150 }, () => {
    const client = { guid: `v${below(20)}`, ...pick([{}, {}, { agent: PHONE }, { agent: 'Googlebot/2.1' }]) }
    const start = START + below(45) * DAY + pick([below(24 * 60), 24 * 60 - below(20)]) * MINUTE
    const hits = Array.from({ length: 1 + below(4) }, (_, step) => ({
      ms: start + step * 9 * MINUTE,
      url: `/${below(6)}${pick(['', '?a=1'])}`,
      referer: pick(['-', 'https://www.google.com/', 'https://news.example.org/']),
    }))
    const failed = below(3) ? [] : [{ ms: start + below(40) * MINUTE, url: '/gone', status: pick([404, 500]) }]
    return [...hits, ...failed].map((hit) => ({ ...client, ...hit, time: timeText(hit.ms) }))
  }).flat()
}

const rowsOf = async (site) => ({
  facts: await site.rows('click_visit_facts'),
  pageviews: await site.rows('click_pageviews'),
  requests: await site.rows('weblog_origin'),
})

for (let seed = 1; seed <= seedCount(1, 4); seed++) {
  sampledTest(
    `the figures of any days and filter are the reference's, after late lines too (seed ${seed})`,
    async () => {
      const { below, pick } = seeded(seed)
      const hits = randomHits(seed)
      const site = pipeline()
      const isLate = ({ ms }) => Math.floor((ms - START) / DAY) % 15 === seed
      for (const [logId, lines] of [hits.filter((hit) => !isLate(hit)), hits.filter(isLate)].entries()) {
        site.land(lines.map(guidLine), { logId })
        await site.etl()
      }
      assert.is(site.files('click_monthly_counts').length, 2)
      const rows = await rowsOf(site)
      const filters = [
        {},
        {},
        {},
        { page: '/1' },
        { device: 'Phone' },
        { source: 'Google', page: '/2' },
        { entryPage: '/3' },
      ]
      await withQueryContext(await site.config(), {}, async (context) => {
        for (const [round, filter] of [...filters, ...filters].entries()) {
          const [from, to] =
            [
              [0, 45],
              [5, 41],
            ][round] ?? [below(45), below(45)].sort((a, b) => a - b)
          const chosen = { ...filter, includeBots: below(3) === 0, interval: pick(['day', 'day', 'hour']) }
          const parameters = { ...chosen, startDate: dateOf(from), endDate: dateOf(to) }
          const result = await trafficFigures(context, parameters)
          assert.equal(referencePart(result), referenceTraffic(rows, parameters), JSON.stringify(parameters))
          if (!result.previous) continue
          const { startDate, endDate, ...totals } = result.previous
          assert.equal(totals, referenceTraffic(rows, { ...chosen, startDate, endDate }).totals)
        }
      })
      assert.equal(await site.problems(), [])
    },
  )
}

const line = (ms, more) => guidLine({ time: timeText(ms), ...more })
const changed = (before, site, table) =>
  site
    .files(table)
    .filter((file) => !before.includes(file))
    .map((file) => /dt=(\d+)/.exec(file)[1])

test('a visit that goes on changes its first day and its last, and a new verdict changes them all', async () => {
  const site = pipeline()
  const campus = (from, to) =>
    Array.from({ length: to - from }, (_, step) => line(START + (from + step) * 30 * MINUTE, { url: `/${step % 9}` }))
  site.land(campus(0, 5 * 48 + 24))
  await site.etl()
  let before = site.files()
  site.land(campus(5 * 48 + 24, 5 * 48 + 26))
  await site.etl()
  assert.equal(changed(before, site, 'click_daily_counts'), ['20250120', '20250125'])
  assert.equal(changed(before, site, 'click_daily_visitors'), [])
  assert.is((await traffic({}, { dir: site.dir })).totals.pageviews, 5 * 48 + 26)

  before = site.files()
  site.land([line(START + HOUR, { url: '/.env', status: 404 })], { logId: 2 })
  await site.etl()
  assert.is(changed(before, site, 'click_daily_counts').length, 6)
  assert.is((await traffic({}, { dir: site.dir })).totals.pageviews, 0)
  assert.equal(await site.problems(), [])
})

test('after retention, a visitor whose last day is gone counts once, whatever the first day asked for', async () => {
  const start = Math.floor(Date.now() / DAY) * DAY - 8 * DAY
  const site = pipeline({ robots: { byBehaviour: false } })
  site.land([0, 5, 6].map((day) => line(start + day * DAY + HOUR)))
  await site.etl()
  await site.etl({ retention: { tableDays: 5 } })
  const { totals } = await traffic({ startDate: dateOf(-10, start) }, { dir: site.dir })
  assert.equal([totals.visits, totals.visitors], [2, 1])
  assert.equal(await site.problems(), [])
})

test('verify finds a summary that is out of date, and a rebuild of its day repairs it', async () => {
  const site = pipeline()
  site.land([line(START), line(START + DAY), line(START + DAY + 1000, { guid: 'other' })])
  await site.etl()
  const file = `${site.dir}/state/manifest.json`
  const manifest = JSON.parse(fs.readFileSync(file))
  for (const table of ['click_daily_counts', 'click_daily_visitors']) {
    const [first, second] = manifest.tables[table].files.toSorted((a, b) => a.path.localeCompare(b.path))
    fs.copyFileSync(`${site.dir}/${first.path}`, `${site.dir}/${second.path}`)
    Object.assign(second, { ...first, path: second.path })
  }
  fs.writeFileSync(file, JSON.stringify(manifest))
  assert.equal(
    (await site.problems()).map(({ message, days }) => [message.split(' ')[0], ...days]),
    [
      ['click_daily_counts', '20250121'],
      ['click_daily_visitors', '20250121'],
    ],
  )
  await site.etl({ rebuild: { from: '20250121', to: '20250121' } })
  assert.equal(await site.problems(), [])
})

test("a rebuild of a month's last day keeps the month's sums, though that day has no rows", async () => {
  const site = pipeline()
  site.land([0, 1, 2, 3, 4, 5, 6, 20].map((day) => line(START + day * DAY)))
  await site.etl()
  await site.etl({ rebuild: { from: '20250131', to: '20250131' } })
  assert.is(site.files('click_monthly_counts').length, 1)
})

test.run()
