import fs from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { withQueryContext } from '#dist/analysis/query-context.js'
import { analyzeSessions } from '#dist/analysis/sessions/analyze.js'
import { analyze } from '#dist/index.js'
import { KEYWORDS, loaded, randomShop, referenceAnalysis } from '../../support/actions.js'
import { timeText } from '../../support/logs.js'
import { failureOf } from '../../support/pipeline.js'
import { filesUnder } from '../../support/scratch.js'

const shop = randomShop(1, 250)
const config = await loaded(shop.actions, shop.users)

test('each filter, alone and together, matches the reference implementation', async () => {
  await withQueryContext(config, {}, async (context) => {
    for (const filters of [
      { targetPageFlow: ['0', '1', '1', '9', '2'] },
      { startDate: '2024-02-29', endDate: '2024-02-29', targetPageFlow: ['3', '0'] },
      { startDate: '2024-03-01' },
      { endDate: '2024-02-28' },
      { startAge: 21 },
      { endAge: 19 },
      { professionals: ['nurse', 'judge'] },
      { cities: ["Xi'an", 'Washington, D.C.'] },
      { sex: ['male'] },
      { keywords: KEYWORDS.slice(0, 3) },
      { keywords: KEYWORDS.slice(3) },
      { categoryIds: ['1', '12'] },
      { startAge: 19, endAge: 22, sex: ['female'], categoryIds: ['2', '3'], startDate: '2024-02-29' },
    ]) {
      const expected = referenceAnalysis(shop, filters)
      assert.ok(expected.session_aggr_stat.session_count > 0)
      assert.equal(await analyzeSessions(context, filters), expected, JSON.stringify(filters))
    }
  })
})

test('a pattern or a quote in a keyword is literal, and an empty audience gives zeros', async () => {
  const filters = { keywords: ['%', "' OR ''='", '\\'], targetPageFlow: ['0', '1'] }
  const result = await analyze(filters, { dir: config.dir })
  assert.equal(result, referenceAnalysis(shop, filters))
  assert.ok(Object.values(result.session_aggr_stat).every((share) => share === 0))
})

test('the details are those of the sampled and the top sessions, once each', async () => {
  const result = await analyze({ sampleSize: 7 }, { dir: config.dir })
  const shown = [...result.session_random_extract, ...result.top10_category_session].map((row) => row.session_id)
  assert.is(result.session_random_extract.length, 7)
  assert.equal(
    result.session_detail,
    referenceAnalysis(shop, {}).session_detail.filter((row) => shown.includes(row.session_id)),
  )
  const brief = await withQueryContext(config, {}, (context) =>
    analyzeSessions(context, { sampleSize: 7 }, { details: false }),
  )
  assert.equal(brief, { ...result, session_detail: [] })
})

test('both sides of every bucket edge', async () => {
  const lengths = [0, 3, 4, 6, 7, 9, 10, 30, 31, 60, 61, 180, 181, 600, 601, 1800, 1801, 90_000]
  const steps = [2, 3, 4, 6, 7, 9, 10, 30, 31, 60, 61, 200, 3, 3, 3, 3, 3, 3]
  const actions = lengths.flatMap((seconds, number) =>
    Array.from({ length: steps[number] }, (_, step) => ({
      session_id: number,
      action_time: timeText(Date.UTC(2024, 0, 1) + (step === 1 ? seconds * 1000 : 0)),
    })),
  )
  const { dir } = await loaded(actions)
  const { session_count, '1_3': fewest, ...others } = (await analyze({}, { dir })).session_aggr_stat
  assert.equal([session_count, fewest], [18, 8 / 18])
  assert.equal(Object.values(others), Array(14).fill(2 / 18))

  const error = await failureOf(analyze({ sex: 'male' }, { dir }))
  assert.match(error.message, 'parameter sex needs user_info')
  assert.equal(fs.readdirSync(`${dir}/tasks`), ['1'], 'an invalid analysis creates no task')
})

test('ties are broken by orders, payments, then id as text, and unclicked categories are ranked', async () => {
  const action = (fields) => ({ session_id: 's', action_time: '2024-01-01 00:00:00', ...fields })
  const { dir } = await loaded([
    ...['9', '10', 'ordered', 'paid'].map((click_category_id) => action({ click_category_id })),
    action({ order_category_ids: 'ordered,unclicked,unclicked', pay_category_ids: 'paid' }),
  ])
  const { top10_category } = await analyze({}, { dir })
  assert.equal(
    top10_category.map((row) => Object.values(row).join()),
    ['ordered,1,1,0', 'paid,1,0,1', '10,1,0,0', '9,1,0,0', 'unclicked,0,2,0'],
  )
})

test('only the days asked for are read', async () => {
  for (const file of filesUnder(`${config.dir}/warehouse/user_visit_action`)) {
    if (!file.includes('dt=20240229')) fs.writeFileSync(file, 'damaged')
  }
  const filters = { startDate: '2024-02-29', endDate: '2024-02-29' }
  assert.equal(await analyze(filters, { dir: config.dir }), referenceAnalysis(shop, filters))
})

test.run()
