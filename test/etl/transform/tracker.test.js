import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { loadConfig } from '#dist/config/load.js'
import { LOG_LINE_COLUMNS } from '#dist/etl/parse/log-lines.js'
import { hasTrackerHits, unwrapTrackerHits } from '#dist/etl/transform/tracker.js'
import { withEngine } from '#dist/warehouse/engines/open.js'
import { EVENTS, namesOf } from '#dist/warehouse/schema/tables.js'
import { scratch } from '../../support/scratch.js'

const hit = (parameters) => ({ request: `/log.gif?${new URLSearchParams(parameters)}` })
const ORDINARY = { method: 'GET', status: '200', http_referer: 'https://shop.example/from', host: 'stats.example' }

async function unwrap(given, tracker) {
  const config = await loadConfig({ dir: scratch(), tracker })
  return withEngine(config, async (engine) => {
    const selects = given.map((line, index) => {
      const value = ({ name, type }) =>
        ({ BIGINT: index, BOOLEAN: false })[type] ?? engine.dialect.text(line[name] ?? ORDINARY[name] ?? '-')
      return `SELECT ${LOG_LINE_COLUMNS.map((column) => `${value(column)} AS ${column.name}`)}`
    })
    await engine.table('log_lines', selects.join(' UNION ALL '))
    const views = await unwrapTrackerHits(engine, config, 'log_lines')
    return {
      hasHits: await hasTrackerHits(engine, 'log_lines'),
      lines: await engine.rows(`SELECT * FROM ${views.lines} ORDER BY log_line`),
      events: await engine.rows(`SELECT * FROM ${views.events} ORDER BY log_line`),
    }
  })
}

const pick = (row, names) => names.split(' ').map((name) => row[name])

test('a page view becomes a request for its page', async () => {
  const { hasHits, lines, events } = await unwrap([
    hit({ e: 'page', u: '/a%20b?q=x&e=pay', h: 'shop.example', r: 'https://a.example/?x=1', s: '800x600', l: 'de' }),
    hit({ e: 'navigate', u: '/c' }),
  ])
  assert.equal(
    lines.map((line) => pick(line, 'request host http_referer screen language')),
    [
      ['/a%20b?q=x&e=pay', 'shop.example', 'https://a.example/?x=1', '800x600', 'de'],
      ['/c', 'stats.example', '-', '-', '-'],
    ],
  )
  assert.equal([hasHits, events], [true, []])
})

test('an event gets a row of its own, and its line stays', async () => {
  const { lines, events } = await unwrap([
    hit({ e: 'search', u: '/', k: "100% 'wool' 👟" }),
    hit({ e: 'order', u: '/cart', c: '1,2', p: '7', i: 'u9' }),
    { request: '/log.gif?e=search&k=%ff+100%' },
  ])
  assert.equal(Object.keys(events[0]), [...namesOf(EVENTS.columns), 'dt', 'file_no'])
  assert.equal(
    events.map((event) => pick(event, 'event page keyword category_ids product_ids user_id guid')),
    [
      ['search', '/', "100% 'wool' 👟", '-', '-', '-', '-'],
      ['order', '/cart', '-', '1,2', '7', 'u9', '-'],
      ['search', '-', '%ff 100%', '-', '-', '-', '-'],
    ],
  )
  assert.equal(
    lines.map(({ request }) => request),
    ['/log.gif', '/log.gif', '/log.gif'],
  )
})

test('other lines are left as they are', async () => {
  const given = [
    { request: '/search?e=page&u=/a&s=1' },
    { request: '/log.gif' },
    { ...hit({ e: 'page', u: '/a' }), status: '404' },
    { ...hit({ e: 'pay' }), method: 'HEAD' },
  ]
  const { hasHits, lines, events } = await unwrap(given)
  assert.equal(
    lines.map((line) => pick(line, 'request http_referer screen')),
    given.map(({ request }) => [request, ORDINARY.http_referer, '-']),
  )
  assert.equal([hasHits, events], [false, []])
})

test('a hit that names no page, or no known event, counts as neither', async () => {
  const requests = ['/log.gif?e=page', '/log.gif?e=page&u=%2Fa%ff', '/log.gif?e=page&u=a', '/log.gif?e=other&u=/a']
  const { lines, events } = await unwrap(requests.map((request) => ({ request })))
  assert.equal(
    lines.map(({ request }) => request),
    ['/log.gif', '/log.gif', '/log.gif', requests[3]],
  )
  assert.equal(events, [])
})

test("without countPageLoads, only what the site's log cannot see is a page view", async () => {
  const given = [hit({ e: 'page', u: '/a' }), hit({ e: 'navigate', u: '/b' })]
  const { lines } = await unwrap(given, { countPageLoads: false })
  assert.equal(
    lines.map(({ request }) => request),
    ['/log.gif', '/b'],
  )
})

test.run()
