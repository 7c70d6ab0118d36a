import fs from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { ROBOT_REASONS } from '#dist/model/facts/reasons.js'
import { guidLine } from '../../support/logs.js'
import { failureOf, pipeline } from '../../support/pipeline.js'
import { chrome, fleet, GOOGLE, ICON, isAsset, NOON, readers, SITE, view, visitor } from '../../support/visitors.js'

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index))

async function built(hits, options) {
  const run = pipeline(options)
  run.land(hits.map(guidLine))
  await run.etl()
  return run
}

/** The reasons of each kind of visitor, whose id is the kind and maybe a number. */
async function reasonsIn(run) {
  const kinds = {}
  for (const { guid, robot_reason, is_robot } of await run.rows('click_visit_facts')) {
    assert.is(is_robot, robot_reason !== '-')
    const kind = guid.replace(/-\d+$/, '')
    kinds[kind] = [...new Set([...(kinds[kind] ?? []), robot_reason])].sort()
  }
  return Object.fromEntries(Object.entries(kinds).map(([kind, reasons]) => [kind, reasons.join(', ')]))
}

const reasons = async (hits, options) => reasonsIn(await built(hits, options))
const page = { url: '/post/1' }
const AWS = '52.95.110.1'

/** By visitor: the reason, the reason where the log has no assets, its requests, and what they share. */
const CASES = {
  direct: ['-', '-', view('/post/1')],
  cached_from_search: ['-', '-', [{ ...page, referer: GOOGLE }]],
  cached_browsing: ['-', '-', [page, { url: '/cart', referer: `${SITE}/post/1` }]],
  cached_old_tab: ['-', '-', [{ url: '/cart', referer: `${SITE}/post/1` }]],
  origin_policy: ['-', '-', [page, { url: '/cart', referer: `${SITE}/` }]],
  author_link: [
    '-',
    '-',
    [
      { ...page, referer: GOOGLE },
      { url: '/?author=2', referer: `${SITE}/post/1` },
    ],
  ],
  form_via_cdn: ['-', '-', [{ ...page, method: 'POST', referer: `${SITE}/post/1` }], { addr: '162.158.1.1' }],
  revalidating: ['-', '-', [{ ...page, status: 304 }]],
  icon_only: ['-', '-', [page, { url: '/favicon.ico', status: 404 }]],
  from_advert: ['-', '-', [{ url: '/post/1?gclid=1' }]],
  tracked: ['-', '-', [{ url: '/log.gif?e=page&u=%2Fpost%2F1&s=800x600' }], { agent: chrome(60) }],
  ran_script: ['-', '-', [page, { url: '/api/cart', referer: `${SITE}/post/1` }]],
  old_browser: ['-', '-', view('/post/1', GOOGLE), { agent: chrome(60) }],
  vpn: ['-', '-', view('/post/1', GOOGLE), { addr: AWS }],
  broken_link: ['-', '-', [{ url: '/old.php', status: 404, referer: GOOGLE }, ...view('/', GOOGLE)]],
  yesterday: ['-', '-', [...view('/post/1').map((hit) => ({ ...hit, at: -86_400 })), page]],
  old_habit: ['-', '-', times(20, (n) => ({ url: '/', status: n ? 304 : 200, at: (n - 10) * 1900 }))],
  by_query: ['-', '-', times(48, (n) => ({ url: `/?p=${n}`, referer: `${SITE}/?p=${n + 1}`, at: (n - 24) * 1500 }))],

  crawler: [
    'loaded no assets',
    '-',
    times(50, (n) => ({ url: `/post/${n + 1}`, referer: n ? `${SITE}/post/${n}` : '-', at: n * 9 })),
  ],
  bare: ['loaded no assets', '-', [page]],
  spam: ['referrer spam', '-', [{ ...page, referer: 'https://spam.example/' }]],
  googlebot: ['declared bot', 'declared bot', view('/post/1'), { agent: 'Googlebot/2.1' }],
  agentless: ['no user agent', 'no user agent', view('/post/1'), { agent: '-' }],
  misspelt: ['impossible browser', 'impossible browser', [page], { agent: chrome(133).replace('Windows', 'Windws') }],
  secrets: ['probed for weak spots', 'probed for weak spots', [page, { url: '/.env', status: 404 }]],
  shell: ['probed for weak spots', 'probed for weak spots', [page, { url: '/shell.php', status: 404 }]],
  login: ['only tried to log in', 'only tried to log in', [{ url: '/wp-login.php', method: 'POST' }]],
  polite: ['read robots.txt', 'read robots.txt', [{ url: '/robots.txt' }, page]],
  self: ['forged referrer', 'forged referrer', [{ ...page, referer: `${SITE}/post/1` }]],
  slashless: ['forged referrer', 'forged referrer', [{ ...page, referer: SITE }]],
  schemeless: ['forged referrer', 'forged referrer', [{ ...page, referer: 'www.google.com' }]],
  by_address: ['forged referrer', 'forged referrer', [{ ...page, referer: 'https://203.0.113.9/' }]],
  head: ['only checked pages', 'only checked pages', [{ ...page, method: 'HEAD' }, page]],
  monitor: ['never stops', 'never stops', times(48, (n) => ({ url: '/', at: (n - 24) * 1800 }))],
  hourly: ['never stops', 'never stops', times(22, (n) => ({ url: '/', at: (n - 11) * 3600 }))],
  cache_buster: ['never stops', 'never stops', times(48, (n) => ({ url: `/?t=${n}`, at: (n - 24) * 600 }))],
  two_checks: ['never stops', 'never stops', times(48, (n) => ({ url: n % 2 ? '/' : '/status', at: (n - 24) * 600 }))],
  foreign_link: ['loaded no assets', '-', [page, { url: '/cart', referer: 'https://spam.example/' }]],
  foreign_home: [
    'data centre',
    'data centre',
    [{ url: '/' }, { url: '/cart', referer: 'https://ads.example/' }],
    { addr: AWS },
  ],
  outdated: ['outdated browser', 'outdated browser', [page], { agent: chrome(60) }],
  cloud: ['data centre', 'data centre', [page], { addr: AWS }],
  scraper: ['too fast', 'too fast', times(90, (n) => view(`/post/${n}`).map((hit) => ({ ...hit, at: n }))).flat()],
}

const GROUPS = [
  ...times(8, (n) =>
    visitor(`colleague-${n}`, 0, [...view('/post/1', GOOGLE), ICON], { addr: `52.95.112.${n}`, agent: chrome(130) }),
  ).flat(),
  ...fleet('fleet', 12, (n) => [{ url: `/post/${n}` }]),
  ...times(6, (n) =>
    visitor(`farm-${n}`, 0, view('/post/1', GOOGLE), { addr: `52.95.111.${n}`, agent: chrome(131) }),
  ).flat(),
  ...times(4, (n) => visitor(`rotating-${n}`, 500 + n, [page], { addr: '240.9.9.9' })).flat(),
]
const GROUP_REASONS = {
  fleet: 'one of a fleet',
  farm: 'one of a fleet',
  colleague: '-',
  rotating: 'many browsers, one address',
  reader: '-',
  regular: '-',
}

const EVERYONE = [
  ...readers(60),
  ...times(30, (n) => visitor(`regular-${n}`, 600 + n, [...view('/'), ...view('/cart', `${SITE}/`)])).flat(),
  ...GROUPS,
  ...Object.entries(CASES).flatMap(([guid, [, , requests, shared]], n) => visitor(guid, n, requests, shared)),
]

const expected = (index) => ({
  ...GROUP_REASONS,
  ...Object.fromEntries(Object.entries(CASES).map(([guid, values]) => [guid, values[index]])),
})

test('each kind of robot gets its reason, and no kind of person gets one', async () => {
  const run = await built(EVERYONE)
  const found = await reasonsIn(run)
  assert.equal(found, expected(0))
  assert.equal(
    Object.keys(ROBOT_REASONS).filter((reason) => !Object.values(found).includes(reason)),
    ['in your robot list'],
  )
  assert.ok(
    (await run.rows('click_visit_facts')).every(
      ({ assets_logged, dt, cdn }) => assets_logged || dt !== '20250310' || cdn !== '-',
    ),
  )
})

test('where the log holds no assets, their absence counts against nobody', async () => {
  const run = await built(EVERYONE.filter((hit) => !isAsset(hit)))
  assert.equal(await reasonsIn(run), { ...expected(1), farm: '-' })
  assert.ok((await run.rows('click_visit_facts')).every(({ assets_logged }) => !assets_logged))
})

test('a cache that answers for most assets loses nobody, and the setting overrules the finding', async () => {
  const bare = visitor('bare', 1, [page])
  const cached = [...readers(30).filter((hit) => !isAsset(hit) || /[0-3]$/.test(hit.guid)), ...bare]
  assert.is((await reasons(cached)).bare, '-')
  assert.is((await reasons(cached, { robots: { assetsLogged: true } })).bare, 'loaded no assets')
  assert.is((await reasons([...readers(30), ...bare], { robots: { assetsLogged: false } })).bare, '-')
})

test('each host is judged on its own, and so are a page without assets and requests through a CDN', async () => {
  const line = (host) => (hit) => `${guidLine(hit)} ${host}`
  const logFormat =
    '$guid $remote_addr - - $time_local "$request" $status $body_bytes_sent "$http_referer" "$http_user_agent" $host'
  const onHost = (name) =>
    [...readers(30), ...visitor('bare', 1, [page])].map((hit) => ({ ...hit, guid: name + hit.guid }))
  const plain = times(4, (n) => visitor(`a_text-${n}`, 10 + n, [{ url: '/notes', referer: n ? GOOGLE : '-' }])).flat()
  const viaCdn = visitor('a_cdn', 20, [page], { addr: '162.158.1.1' })
  const run = pipeline({ logFormat })
  run.land([...onHost('a_'), ...plain, ...viaCdn].map(line('a.example')))
  run.land(
    onHost('b_')
      .filter((hit) => !isAsset(hit))
      .map(line('b.example')),
  )
  await run.etl()
  assert.equal(await reasonsIn(run), {
    a_reader: '-',
    a_bare: 'loaded no assets',
    a_text: '-',
    a_cdn: '-',
    b_reader: '-',
    b_bare: '-',
  })
  await run.etl({ robots: { assetsLogged: { 'a.example': false } } })
  assert.is((await reasonsIn(run)).a_bare, '-')
})

test('readers of a newsletter, who share an agent and read one page, are not a fleet', async () => {
  const others = times(40, (n) =>
    visitor(`other-${n}`, n, [{ url: `/post/${n % 6}`, referer: n < 3 ? GOOGLE : '-' }]),
  ).flat()
  assert.equal(await reasons([...others, ...fleet('same', 30, (n) => [{ url: `/post/${n % 6}` }])]), {
    other: '-',
    same: '-',
  })
})

test('a crowd that a messenger sends to one page is not a fleet, and a crawl that reads robots.txt is', async () => {
  const site = readers(30).filter((hit) => !isAsset(hit))
  assert.is((await reasons([...site, ...fleet('crowd', 200, (n) => [{ url: `/post/${n < 20 ? n : 1}` }])])).crowd, '-')
  const crawl = fleet('crawl', 20, (n) => (n < 3 ? [{ url: '/robots.txt' }, page] : [page]))
  assert.is((await reasons([...site, ...crawl])).crawl, 'one of a fleet, read robots.txt')
})

test('where many readers have the assets cached, loading none is no reason', async () => {
  const cached = times(6, (n) => visitor(`cached-${n}`, 10 + n, CASES.cached_browsing[2])).flat()
  assert.equal(await reasons([...readers(30), ...cached, ...visitor('bare', 1, [page])]), {
    reader: '-',
    cached: '-',
    bare: '-',
  })
})

test('two readers with cached assets speak for a small site, but not for a large one', async () => {
  const cached = times(2, (n) => visitor(`cached-${n}`, 10 + n, CASES.cached_browsing[2])).flat()
  const among = (count) => reasons([...readers(count), ...cached, ...visitor('bare', 1, [page])])
  assert.equal(await among(60), { reader: '-', cached: '-', bare: 'loaded no assets' })
  assert.is((await among(10)).bare, '-')
})

test("an origin alone is taken for the site's own while nothing shows which that is", async () => {
  const hits = visitor('vpn', 1, CASES.origin_policy[2], { addr: AWS })
  const site = [...readers(5).filter((hit) => !isAsset(hit)), ...hits]
  assert.is((await reasons(site)).vpn, '-')
  assert.is((await reasons(site, { siteHosts: 'other.example' })).vpn, 'data centre')
})

test('people behind one public address, who are there all day, are not a monitor', async () => {
  const campus = visitor(
    'campus',
    1,
    times(48, (n) => ({ url: `/post/${n % 9}`, at: (n - 24) * 1500 })),
  )
  assert.equal(await reasons(campus), { campus: '-' })
})

test('retention changes no verdict of the days that it keeps, until the oldest is judged again', async () => {
  const start = Date.now() - 3 * 86_400_000
  const returning = [...view('/post/1').map((hit) => ({ ...hit, at: -86_400 })), page]
  const run = await built([...readers(10, { start }), ...visitor('returning', 1, returning, { start })])
  assert.is((await run.etl({ retention: { tableDays: 3 } })).retention.tableDays, 1)
  assert.equal(await reasonsIn(run), { reader: '-', returning: '-' })
  assert.equal(await run.problems(), [])
  await run.etl({ siteHosts: 'shop.example' })
  assert.is((await reasonsIn(run)).returning, 'loaded no assets')
})

test('a format with no agents or referrers makes nobody a robot', async () => {
  const hits = fleet('plain', 30, (n) => [{ url: `/post/${n}` }], { agent: '-' })
  assert.equal(await reasons(hits), { plain: '-' })
})

test('assets fetched just after midnight count for the visit before it', async () => {
  const start = NOON + 12 * 3_600_000 - 1000
  const run = await built([...readers(10), ...visitor('late', 1, [page], { start })])
  assert.is((await reasonsIn(run)).late, 'loaded no assets')
  run.land(visitor('late', 1, [{ url: '/site.css', at: 2 }], { start }).map(guidLine))
  await run.etl()
  assert.is((await reasonsIn(run)).late, '-')
})

test('declarations apply to all history at the next run, with no raw files and no rebuild', async () => {
  const run = await built([
    ...readers(10),
    ...visitor('kiosk', 1, view('/post/1'), { agent: `${chrome(133)} Kiosk/2`, start: NOON - 5 * 86_400_000 }),
    ...visitor('office', 2, view('/post/1'), { addr: '2001:db8:7::1' }),
    ...visitor('trapped', 3, [...view('/post/1'), { url: '/trap/a?b', status: 404 }]),
    ...visitor('app', 4, [page], { agent: 'okhttp/4.12' }),
    ...visitor('member', 5, [{ url: '/account' }], { addr: '198.51.100.130' }),
    ...visitor('bare', 6, [page]),
  ])
  fs.rmSync(`${run.dir}/raw`, { recursive: true })
  const robots = {
    always: { agents: 'chrome*KIOSK', addresses: ['2001:db8:4::/46', '198.51.100.128/25'], paths: '/trap/*' },
    never: { agents: 'okhttp', paths: '/account' },
  }
  const listed = 'in your robot list'
  const declared = {
    reader: '-',
    kiosk: listed,
    office: listed,
    trapped: listed,
    app: '-',
    member: '-',
    bare: 'loaded no assets',
  }
  await run.etl({ robots })
  assert.equal(await reasonsIn(run), declared)
  await run.etl()
  assert.equal(await reasonsIn(run), declared, 'they are remembered')
  await run.etl({ robots: { byBehaviour: false } })
  assert.equal(
    Object.entries(await reasonsIn(run)).filter(([, reason]) => reason !== '-'),
    [['app', 'declared bot']],
  )
})

test('a declared address that privacy hides is refused', async () => {
  const withPrivacy = (addresses, range) =>
    pipeline({ privacy: { addresses, salt: 'sixteen-or-more-letters' }, robots: { never: { addresses: range } } }).etl()
  assert.match(
    (await failureOf(withPrivacy('hash', '198.51.0.0/16'))).message,
    'robots.never.addresses: 198.51.0.0/16 cannot be matched',
  )
  assert.match((await failureOf(withPrivacy('truncate', '198.51.100.7'))).message, 'give a /24')
  assert.is((await withPrivacy('truncate', '198.51.100.0/24')).lines, 0)
})

test('settings that would lose people are refused', async () => {
  const refusal = async (options) => (await failureOf(pipeline(options).etl())).message
  assert.match(await refusal({ robots: { assetsLogged: true }, validation: { storeInvalid: false } }), 'cannot be true')
  assert.match(await refusal({ robots: { always: { agents: chrome(60).split(', ') } } }), /agents\[1\].*in quotes/)
  await pipeline({ robots: { always: { agents: ['like Gecko) Chrome/60', '(KHTML'] } } }).config()
})

test.run()
