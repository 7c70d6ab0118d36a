import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { guidLine } from '../../support/logs.js'
import { pipeline } from '../../support/pipeline.js'

const time = '2025-03-10 12:00:00'
const BOT = 'Googlebot/2.1 (+http://www.google.com/bot.html)'

/** Runs `[hit or line, reason]` cases, and checks each one's reason and that only valid ones are pageviews. */
async function judge(cases, options) {
  const run = pipeline(options)
  run.land(cases.map(([hit]) => (typeof hit === 'string' ? hit : guidLine({ time, ...hit }))))
  await run.etl()
  const rows = (await run.rows('weblog_origin')).sort((a, b) => a.log_line - b.log_line)
  assert.equal(
    rows.map(({ reason, valid }, index) => [cases[index][0], reason, valid]),
    cases.map(([hit, reason]) => [hit, reason, reason === '-']),
  )
  assert.is((await run.rows('click_pageviews')).length, cases.filter(([, reason]) => reason === '-').length)
  return rows
}

test('a line gets the first reason that applies', async () => {
  const rows = await judge([
    [{ agent: BOT }, '-'],
    [guidLine({ time, status: 400 }).replace('GET / HTTP/1.1', '-'), 'request'],
    [{ method: 'HEAD', status: 404, url: '/a.css' }, 'method'],
    [{ status: 301, url: '/a.css' }, 'status'],
    [{ status: 199 }, 'status'],
    [{ method: 'POST', status: 299 }, '-'],
    [{ status: 304 }, '-'],
    [{ url: '/a.WOFF2?v=1' }, 'static'],
    [{ url: '/a.tar.gz#top' }, 'static'],
    [{ url: '/view?file=a.png' }, '-'],
    [{ url: '/a#b.png' }, '-'],
    [{ url: '/lib.js/docs' }, '-'],
    [{ url: '/nodejs' }, '-'],
    [{ url: '/a.jsp' }, '-'],
  ])
  assert.equal(
    rows.slice(0, 2).map(({ is_bot }) => is_bot),
    [true, false],
  )
})

test('each list can be configured, and its entries are text', async () => {
  const validation = {
    methods: ['get', 'PUT'],
    statuses: ['3xx', 200],
    staticExtensions: ['.c++'],
    excluded: { paths: ["/it's"], prefixes: ['/a.b/'], patterns: ['^/v\\d+$'] },
    excludeBots: true,
  }
  await judge(
    [
      [{ method: 'PUT', status: 302, url: '/a.css' }, '-'],
      [{ method: 'POST' }, 'method'],
      [{ status: 201 }, 'status'],
      [{ url: '/main.c++' }, 'static'],
      [{ url: '/main.cc' }, '-'],
      [{ url: "/it's?x=1", agent: BOT }, 'excluded'],
      [{ url: "/it's/more" }, '-'],
      [{ url: '/a.b/c' }, 'excluded'],
      [{ url: '/aXb/c' }, '-'],
      [{ url: '/v12?x' }, 'excluded'],
      [{ agent: BOT }, 'bot'],
    ],
    { validation },
  )
})

test('with only valid rows stored, the others are still accounted for', async () => {
  const run = pipeline({ validation: { storeInvalid: false } })
  run.land([guidLine({ time }), guidLine({ time, status: 404 }), guidLine({ time, url: '/a.css' })])
  assert.equal((await run.etl()).filtered, { status: 1, static: 1 })
  assert.equal(await run.rows('weblog_origin', ['request', 'valid']), [{ request: '/', valid: true }])
  await run.etl({ rebuild: {} })
  assert.equal(await run.problems(), [])
})

test.run()
