import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { describeAssets } from '#dist/analysis/traffic/wording.js'
import { analyze, traffic } from '#dist/index.js'
import { combinedLine, guidLine, timeText } from '../../support/logs.js'
import { pipeline } from '../../support/pipeline.js'
import { MIXED_LINES, PROBED } from '../../support/site.js'

async function warehouse(lines, options) {
  const site = pipeline(options)
  site.land(lines)
  await site.etl()
  return site
}

const figuresOf = (site, parameters = {}) => traffic(parameters, { dir: site.dir })

const site = await warehouse(MIXED_LINES)
const listed = (rows) => rows.map((row) => Object.values(row).join(' ')).join('; ')
const SECOND_DAY = { startDate: '2025-03-02', endDate: '2025-03-02' }

test('people are listed by source, campaign and country, and robots by name, kind and reason', async () => {
  const { totals, top, bots, countryData, cdn } = await figuresOf(site)
  assert.equal([totals.visitors, totals.visits, totals.pageviews, countryData, cdn], [4, 4, 5, 'DB-IP', null])
  const expected = {
    source: 'ChatGPT 1; Direct 1; Google 1; letter 1',
    channel: 'ai 1; direct 1; email 1; search 1',
    utmSource: 'letter 1',
    utmMedium: 'email 1',
    utmCampaign: 'May 1',
    utmTerm: 'tea 1',
    utmContent: 'top 1',
    country: 'United States 1',
    crawlerKind: 'undeclared 2; AI training 1; search 1',
    robotReason: `declared bot 2; ${PROBED} 1`,
  }
  for (const [name, rows] of Object.entries(expected)) assert.is(listed(top[name]), rows)
  assert.is(listed(bots), 'Undeclared robots 2 undeclared; GPTBot 1 AI training; Googlebot 1 search')
})

test('each listed value is a filter', async () => {
  const cases = [
    [{ source: 'Direct' }, 1],
    [{ source: 'Direct', includeBots: true }, 5],
    [{ source: 'Google', channel: 'search', country: 'United States' }, 2],
    [{ utmSource: 'letter', utmMedium: 'email', utmCampaign: 'May', utmTerm: 'tea', utmContent: 'top' }, 1],
    [{ bot: 'Undeclared robots' }, 2],
    [{ crawlerKind: 'AI training' }, 1],
    [{ robotReason: PROBED, ...SECOND_DAY }, 1],
    [{ robotReason: '-' }, 0],
  ]
  for (const [parameters, pageviews] of cases) {
    assert.is((await figuresOf(site, parameters)).totals.pageviews, pageviews, JSON.stringify(parameters))
  }
})

test('the account adds up for the chosen days, whatever the filters', async () => {
  const { account } = await figuresOf(site)
  assert.equal(account, {
    lines: 21,
    rejected: 1,
    invalid: [
      { reason: 'status', lines: 6 },
      { reason: 'static', lines: 4 },
      { reason: 'background', lines: 1 },
    ],
    unstored: 0,
    pageviews: 9,
    robots: [
      { reason: 'declared bot', pageviews: 2, visits: 2 },
      { reason: PROBED, pageviews: 2, visits: 1 },
    ],
    people: 5,
  })
  assert.equal((await figuresOf(site, { page: '/tea', includeBots: true })).account, account)
  const day = (await figuresOf(site, SECOND_DAY)).account
  assert.equal([day.lines, day.rejected, day.people, listed(day.robots)], [13, 0, 2, `declared bot 2 2; ${PROBED} 1 0`])
})

test("a failed request is a person's unless its visitor or the request itself says otherwise", async () => {
  assert.is(listed((await figuresOf(site)).errors), '404 /gone.png 1; 404 /moved 1; 404 /old 1; 500 /broken 1')
  assert.is(listed((await figuresOf(site, { includeBots: true })).top.status), '404 5; 500 1')
})

test('sessions are left out as visits are, also when they began before the first day', async () => {
  const sessions = async (parameters) => (await analyze(parameters, { dir: site.dir })).session_aggr_stat.session_count
  assert.equal([await sessions({}), await sessions({ includeBots: true })], [4, 7])
  assert.equal([await sessions(SECOND_DAY), await sessions({ ...SECOND_DAY, includeBots: true })], [2, 5])
})

test('a bot that the user declares a person counts as one', async () => {
  const { totals, bots } = await figuresOf(await warehouse(MIXED_LINES, { robots: { never: { agents: ['GPTBot'] } } }))
  assert.equal([totals.pageviews, bots.map(({ name }) => name)], [6, ['Undeclared robots', 'Googlebot']])
})

test('where retention has dropped a visit, its pageviews go by the declarations and by what is kept of it', async () => {
  const DAY = 86_400_000
  const today = Math.floor(Date.now() / DAY) * DAY
  // Each visit lasts four days, so it spans the cutoff.
  const times = Array.from({ length: 4 * 48 }, (_, step) => timeText(today - 7 * DAY + step * 1_800_000))
  const lines = times.flatMap((time) => [guidLine({ time }), guidLine({ time, guid: 'bot', agent: 'Googlebot/2.1' })])
  const old = await warehouse(lines, { robots: { byBehaviour: false } })
  await old.etl({ retention: { tableDays: 5 } })
  const kept = (await old.rows('click_pageviews', ['dt'])).length / 2
  const { totals, account } = await figuresOf(old)
  assert.ok(kept > 0 && kept < times.length)
  assert.equal([totals.visits, totals.pageviews, listed(account.robots)], [0, kept, `declared bot ${kept} 0`])
  await old.etl({ robots: {} })
  assert.is(listed((await figuresOf(old)).account.robots), `declared bot ${kept} 0; never stops ${kept} 0`)
})

test('where retention has dropped a long visit, a person stays one, and so does a declared one', async () => {
  const DAY = 86_400_000
  const start = Math.floor(Date.now() / DAY) * DAY - 6 * DAY
  const lines = Array.from({ length: 3 * 48 }, (_, step) => {
    const time = timeText(start + step * 1_800_000)
    return [
      guidLine({ time, guid: 'campus', url: `/post/${step % 9}` }),
      guidLine({ time, guid: 'dashboard' }),
      guidLine({ time, guid: 'dashboard', url: '/site.css' }),
      guidLine({ time, guid: 'kiosk', addr: '198.51.100.1' }),
      guidLine({ time, guid: 'listed', agent: 'Mozilla/5.0 Acme', url: `/post/${step}` }),
    ]
  })
  const robots = { never: { addresses: '198.51.100.0/24' }, always: { agents: 'Acme' } }
  const old = await warehouse(lines.flat(), { robots })
  const day = timeText(start + 2 * DAY).slice(0, 10)
  const counts = async () => {
    const { totals, account } = await figuresOf(old, { startDate: day, endDate: day })
    return [totals.pageviews, account.robots.map(({ pageviews }) => pageviews)]
  }
  assert.equal(await counts(), [3 * 48, [48]])
  await old.etl({ retention: { tableDays: 5 } })
  assert.equal(await counts(), [3 * 48, [48]])
})

test('the icons that a browser misses on an error page do not hide the broken link', async () => {
  const missed = (guid, urls) => urls.map((url) => guidLine({ time: '2025-03-01 12:00:00', guid, url, status: 404 }))
  const { errors } = await figuresOf(
    await warehouse([
      guidLine({ time: '2025-03-01 12:00:00' }),
      ...missed('reader', ['/old-link', '/favicon.ico', '/apple-touch-icon.png']),
      ...missed('scanner', ['/a', '/b', '/c']),
    ]),
  )
  assert.match(listed(errors), '/old-link')
  assert.not.match(listed(errors), '/b')
})

test('lines that were not stored are one row of the account', async () => {
  const bare = await warehouse(MIXED_LINES, { validation: { storeInvalid: false } })
  const { account, errors, assets } = await figuresOf(bare)
  assert.match(describeAssets(assets)[0], 'With validation.storeInvalid: false, the tables lack the assets')
  assert.equal([account.lines, account.invalid, account.unstored, errors], [21, [], 11, []])
  assert.is((await figuresOf(bare, SECOND_DAY)).account.unstored, 8)
})

test('the assets are reported for each host, and a CDN from a fifth of the visits', async () => {
  const line = (host, addr, url) =>
    `${host} ${combinedLine({ time: '2025-03-01 12:00:00', addr, url, referer: 'https://www.google.com/' })}`
  const readers = [1, 2, 3, 4].flatMap((n) => ['/', '/a.css'].map((url) => line('a.example', `192.0.2.${n}`, url)))
  const lines = [...readers, line('b.example', '104.16.0.1', '/')]
  const hosts = pipeline({ robots: { assetsLogged: { 'b.example': false } } })
  hosts.land(lines, { dayOf: () => '2025-03-01' })
  await hosts.etl()
  const { assets, cdn } = await figuresOf(hosts)
  assert.equal(assets, [
    { host: 'a.example', visits: 4, logged: 4, isStated: false, isStored: true },
    { host: 'b.example', visits: 1, logged: 0, isStated: true, isStored: true },
  ])
  assert.equal(cdn, { name: 'Cloudflare', share: 0.2, header: 'CF-Connecting-IP' })
  assert.match(
    describeAssets(assets).join('\n'),
    /^The log holds .* a\.example,.*\nYour settings say .* lacks .* b\.example,.*\nTo overrule/,
  )
})

test.run()
