import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { loadConfig } from '#dist/config/load.js'
import { analyze, load, timeline } from '#dist/index.js'
import { jsonLines } from '../../support/actions.js'
import { mmdbFile } from '../../support/ip-databases.js'
import { guidLine } from '../../support/logs.js'
import { failureOf, pipeline } from '../../support/pipeline.js'

const hit = (guid, time, url, more) => guidLine({ guid, time: `2024-05-0${time}`, url, ...more })
const event = (guid, time, query) => hit(guid, time, `/log.gif?u=%2Ftea%2F&${query}`)

const site = pipeline()
const { dir } = site
site.land([
  hit('ann', '1 23:59:00', '/blog/first?x=1&q=green+tea%20%F0%9F%8E%81'),
  hit('ann', '1 23:59:58', '/about?faq=no'),
  hit('ann', '2 00:00:01', '/c%2B%2B/a+b/7?s=100%'),
  hit('ann', '2 00:00:05', '/do?act=buy&c=x%2Cy&uid=42'),
  hit('bob', '2 10:00:00', '/tea/', { addr: '198.51.100.7' }),
  event('bob', '2 09:59:59', 'e=search&k=early'),
  event('bob', '2 10:00:00', 'e=search&k=oolong'),
  event('bob', '2 10:10:00', 'e=user&i=7'),
  event('bob', '2 10:30:00', 'e=pay&c=tea,pots&p=1,2'),
  event('bob', '2 10:30:01', 'e=order&c=late'),
  hit('crawler', '2 11:00:00', '/blog/first', { agent: 'Googlebot/2.1 (+http://www.google.com/bot.html)' }),
])
await site.etl()

const column = (rows, name) => rows.map((row) => row[name])
const categories = (result) => result.top10_category.map((row) => Object.values(row).join(' '))
const usersOf = (result) => [...new Set(column(result.session_detail, 'user_id'))].sort()

test('with no rules, a parameter is a search and the first folder a category', async () => {
  const result = await analyze({ targetPageFlow: '/blog/first,/about' }, { dir })
  assert.equal(column(result.session_random_extract, 'search_keywords'), ['green tea 🎁,100%', 'oolong'])
  assert.equal(categories(result), ['tea 1 0 1', 'blog 1 0 0', 'c++ 1 0 0', 'pots 0 0 1'])
  assert.equal(result.page_split_convert_rate, [{ from: '/blog/first', to: '/about', views: 1, hops: 1, rate: 1 }])
  assert.is((await analyze({ includeBots: true }, { dir })).session_aggr_stat.session_count, 3)
})

test('an event joins the session that was open, and adds no step and no length', async () => {
  const result = await analyze({ keywords: 'oolong' }, { dir })
  const { session_count, '1s_3s': shortest, '1_3': fewest } = result.session_aggr_stat
  assert.equal([session_count, shortest, fewest], [1, 1, 1])
  const actions = await timeline(result.session_detail[0].session_id, { dir })
  assert.equal(
    actions.map(({ user_id, step, action_time, search_keyword, pay_product_ids }) => [
      user_id,
      step,
      action_time.slice(11),
      search_keyword,
      pay_product_ids,
    ]),
    [
      ['7', 1, '10:00:00', null, null],
      ['7', null, '10:00:00', 'oolong', null],
      ['7', null, '10:10:00', null, null],
      ['7', null, '10:30:00', null, '1,2'],
    ],
  )
  assert.equal(await timeline("no' such", { dir }), [])
})

test('a date range cuts a session, but its timeline is complete', async () => {
  const {
    session_random_extract: [session],
    session_aggr_stat,
  } = await analyze({ startDate: '2024-05-02' }, { dir })
  assert.equal([session.start_time, session.search_keywords], ['2024-05-02 00:00:01', '100%'])
  assert.equal([session_aggr_stat['4s_6s'], session_aggr_stat['1_3']], [0.5, 1])
  assert.equal(column(await timeline(session.session_id, { dir }), 'stay_ms'), [58_000, 3000, 4000, null])
})

const urls = {
  search: [],
  click: '/c++/{category}/{product}',
  order: ['/do?act=sell&c={product}', '/do?act=buy&c={category}'],
  user: '*?uid={user}',
}

test('URL rules name clicks, orders and the logged-in user', async () => {
  const result = await analyze({ categoryIds: 'a+b' }, { dir, analysis: { urls } })
  assert.equal(categories(result), ['a+b 1 0 0', 'x 0 1 0', 'y 0 1 0'])
  assert.equal(column(result.session_detail, 'click_product_id'), [null, null, '7', null])
  assert.equal(column(result.session_detail, 'order_product_ids'), [null, null, null, null])
  assert.equal(usersOf(result), ['42'])
})

test("a city comes from the user's row, or else from the address", async () => {
  const ipDatabase = mmdbFile({ '192.0.2.0/24': { city: 'Lima' }, '198.51.100.0/24': { city: 'Oslo' } })
  const options = { dir, analysis: { urls, ipDatabase } }
  assert.equal(usersOf(await analyze({ cities: 'Oslo' }, options)), ['7'])
  await load(
    'user_info',
    [
      jsonLines([
        { user_id: 7, city: 'Lima' },
        { user_id: 42, age: 30 },
      ]),
    ],
    { dir },
  )
  assert.equal(usersOf(await analyze({ cities: 'Lima' }, options)), ['42', '7'])
  assert.equal(usersOf(await analyze({ startAge: 30 }, options)), ['42'])
})

test('an invalid rule is reported with its key', async () => {
  for (const [click, message] of [
    ['c/{category}', 'starts with /'],
    ['/c/{keyword}', 'not {keyword}'],
    ['/c', 'with {category} or {product} in it'],
    ['/c?id=x{category}', 'whole value'],
    ['/{category}/{category}', 'once'],
  ]) {
    const error = await failureOf(loadConfig({ dir, analysis: { urls: { click } } }))
    assert.match(error.message, 'analysis.urls.click')
    assert.match(error.message, message)
  }
})

test.run()
