import fs from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { guidLine } from '../../support/logs.js'
import { failureOf, pipeline } from '../../support/pipeline.js'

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

test('background requests are no pageviews, and pages that look like them are', async () => {
  const background = `/feed /blog/comments/feed/ /index.RSS /?feed=rss2 /tags/a?x=1&flav=atom /api/cart //api /graphql?q=1
    //xmlrpc.php?rsd /blog/wp-admin/admin-ajax.php /wp-json/wp/v2/pages /?rest_route=/wp /matomo.php?idsite=1 /_beacon?u=/
    /cdn-cgi/rum /healthz /.well-known/acme-challenge/a /_next/image?url=a /shop?_rsc=1
    /health /trpc/user.get /members/api/member/ /video/part12.ts
    /hls/cam-7.ts /v/17.ts?t=1 /v/seg-1-v1-a1.ts /v/fileSequence0.ts /v/media_w12_3.ts /v/720p4.ts /v/talk003.ts`
  const pages = `/feeding /feed/cats /apis /docs/api/ /health/diet /beacons /search?q=/feed /a?next=/api/ /wp-json-guide /?format=html
    /health/ /wiki/Atom /shop/beacon /?format=feedback /src/main.ts
    /src/utf8.ts /repo/blob/main/es2015.ts /lib/sha-256.ts /api-docs/v2.ts`
  await judge([
    ...background.split(/\s+/).map((url) => [{ url }, 'background']),
    ...pages.split(/\s+/).map((url) => [{ url }, '-']),
    [{ url: '/api/a.json' }, 'static'],
  ])
})

test('background rules can be taken out, added and turned off', async () => {
  const cases = (...reasons) => ['/api/a', '/feed/', '/a?poll=1'].map((url, index) => [{ url }, reasons[index]])
  const changed = { validation: { background: { api: false, polls: '[?&]poll=' } } }
  await judge(cases('-', 'background', 'background'), changed)
  await judge(cases('-', '-', '-'), { validation: { background: false } })
  const misspelt = await failureOf(pipeline({ validation: { background: { apis: false } } }).etl())
  assert.match(misspelt.message, /validation\.background\.apis.*one of the rules feeds, api/)
})

test('a prefetch is a background request where the log shows it', async () => {
  const line = (purpose) =>
    JSON.stringify({
      time,
      remote_addr: '192.0.2.1',
      request: 'GET / HTTP/1.1',
      status: 200,
      http_sec_purpose: purpose,
    })
  await judge([
    [line('prefetch;prerender'), 'background'],
    [line(''), '-'],
  ])
  const logFormat =
    '$guid $remote_addr - - $time_local "$request" $status $bytes_sent "$http_referer" "$http_user_agent" "$http_purpose"'
  await judge(
    [
      [`${guidLine({ time })} "prefetch"`, 'background'],
      [`${guidLine({ time })} "-"`, '-'],
    ],
    { logFormat },
  )
})

test('addresses are excluded by range, before privacy hides them', async () => {
  const addresses = ['198.51.100.64/27', '203.0.113.7', '2001:db8:10::/44']
  const cases = Object.entries({
    '198.51.100.63': '-',
    '198.51.100.64': 'excluded',
    '198.51.100.95': 'excluded',
    '198.51.100.96': '-',
    '203.0.113.7': 'excluded',
    '203.0.113.70': '-',
    '::ffff:203.0.113.7': 'excluded',
    '2001:DB8:1f::1': 'excluded',
    '2001:db8:20::1': '-',
    'host.example': '-',
  })
  const options = { validation: { excluded: { addresses } }, privacy: { addresses: 'truncate' } }
  await judge(
    cases.map(([addr, reason]) => [{ addr }, reason]),
    options,
  )
})

test('a rebuild applies new rules to days whose raw files are gone', async () => {
  const hits = [{ url: '/' }, { url: '/feed/' }, { url: '/api/a' }, { url: '/b', addr: '203.0.113.7' }]
  const lines = hits.map((hit) => guidLine({ time, ...hit }))
  const validation = { background: { api: false }, excluded: { addresses: '203.0.113.7' } }
  const [old, fresh] = [pipeline(), pipeline({ validation })]
  for (const run of [old, fresh]) {
    run.land(lines)
    await run.etl()
  }
  fs.rmSync(`${old.dir}/raw`, { recursive: true })
  await old.etl({ rebuild: {}, validation })
  assert.equal(await old.everything(), await fresh.everything())
  assert.equal(await old.rows('click_visit_facts', ['exit_page', 'pageviews']), [{ exit_page: '/api/a', pageviews: 2 }])
  assert.equal(await old.problems(), [])
})

test.run()
