import fs from 'node:fs'
import path from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { withQueryContext } from '#dist/analysis/query-context.js'
import { latestDays } from '#dist/analysis/stored-days.js'
import { queryTotals } from '#dist/analysis/totals.js'
import { writeReport } from '#dist/web/report.js'
import { attempt, millrace } from '../support/cli.js'
import { guidLine } from '../support/logs.js'
import { pipeline } from '../support/pipeline.js'
import { scratch, scratchFile, textOf } from '../support/scratch.js'
import { MARKUP, SITE_LINES } from '../support/site.js'

const log = scratchFile('access.log', textOf(SITE_LINES))
const figuresIn = (file) => JSON.parse(/id="data">([^<]*)<\/script>/.exec(fs.readFileSync(file, 'utf8'))[1]).figures

test('run writes the report, unless told not to', () => {
  const dir = scratch()
  const bare = JSON.parse(millrace('run', log, '--dir', dir, '--json', '--no-report'))
  assert.is(bare.report, null)
  assert.not.ok(fs.existsSync(path.join(dir, 'report.html')))

  const { report, totals } = JSON.parse(millrace('run', log, '--dir', dir, '--json'))
  assert.equal(totals, bare.totals)
  assert.is(report, path.join(dir, 'report.html'))
  const { traffic, sessions } = figuresIn(report)
  assert.equal([traffic.totals.pageviews, sessions.session_aggr_stat.session_count], [10, 4])
  assert.ok(traffic.top.page.some(({ name }) => name === `/${MARKUP}`))
  assert.not.match(fs.readFileSync(report, 'utf8'), MARKUP)
})

test('a report that cannot be written fails the run, and says that the tables are safe', () => {
  const dir = scratch()
  fs.mkdirSync(path.join(dir, 'report.html'))
  const { status, stderr } = attempt(['run', log, '--dir', dir])
  assert.is(status, 1)
  assert.match(stderr, /^millrace: the tables are up to date, but the report failed: .*report.html/)
})

test('the report covers the latest 30 days, against the 30 before, and no day in the future', async () => {
  const site = pipeline({ robots: { byBehaviour: false } })
  assert.is(figuresIn(await writeReport(await site.config())), null)
  const days = ['2025-01-01', '2025-03-01', '2025-03-02', '2025-03-31', '2098-01-01']
  site.land(days.map((day) => guidLine({ time: `${day} 12:00:00` })))
  await site.etl()
  const { period, traffic, sessions } = figuresIn(await writeReport(await site.config()))
  assert.equal(period, { startDate: '2025-03-02', endDate: '2025-03-31' })
  assert.equal([traffic.totals.visits, traffic.previous.visits, sessions.session_aggr_stat.session_count], [2, 1, 2])
  const { topPages } = await withQueryContext(await site.config(), {}, (context) => queryTotals(context, traffic))
  assert.equal(topPages, [{ path: '/', pageviews: days.length }], "run's summary still covers every day")
})

test("on a busy site, the report's session analysis has the latest days that fit its limit, and at least one", async () => {
  const site = pipeline()
  site.land(['01', '02', '02', '04', '04'].map((day) => guidLine({ time: `2025-03-${day} 12:00:00` })))
  await site.etl()
  const period = { startDate: '2025-03-01', endDate: '2025-03-05' }
  await withQueryContext(await site.config(), {}, async ({ snapshot }) => {
    const starts = [1, 3, 4, 5].map((pageviews) => latestDays(snapshot, period, pageviews).startDate)
    assert.equal(starts, ['2025-03-04', '2025-03-04', '2025-03-02', '2025-03-01'])
  })
})

test.run()
