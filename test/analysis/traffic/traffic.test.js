import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { withQueryContext } from '#dist/analysis/query-context.js'
import { trafficFigures } from '#dist/analysis/traffic/traffic.js'
import { traffic } from '#dist/index.js'
import { xdbFile } from '../../support/ip-databases.js'
import { guidLine, timeText } from '../../support/logs.js'
import { pipeline } from '../../support/pipeline.js'

const PHONE =
  'Mozilla/5.0 (iPhone; CPU iPhone OS 18_1 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.1 Mobile/15E148 Safari/604.1'
const BOT = 'Mozilla/5.0 (compatible; Googlebot/2.1; +http://www.google.com/bot.html)'
const clients = { ann: {}, bob: { agent: PHONE, addr: '198.51.100.7' }, bot: { agent: BOT } }
const hit = (guid, time, url, referer, status) =>
  guidLine({ guid, time: `2024-05-0${time}`, url, referer, status, ...clients[guid] })

const ipDatabase = xdbFile([['198.51.100.0', '198.51.100.255', '中国|0|广东省|深圳市|电信']])
const site = pipeline({ analysis: { ipDatabase }, robots: { byBehaviour: false } })
site.land([
  hit('ann', '1 09:00:00', '/blog?q=tea', 'https://www.google.com/'),
  hit('ann', '1 09:01:00', '/', 'https://www.example.com/blog?q=tea'),
  hit('bob', '1 23:59:00', '/?utm_campaign=May+sale', 'https://News.example.org:8443/a'),
  hit('bob', '2 00:01:00', '/blog', 'https://www.google.com/'),
  hit('bob', '2 00:02:00', '/gone.png?v=1', '-', 404),
  hit('ann', '2 09:00:00', '/about', 'https://example.com/'),
  hit('ann', '2 09:40:00', '/blog#top', '-'),
  hit('bot', '2 12:00:00', '/', '-'),
  hit('bot', '2 12:00:10', '/broken', '-', 500),
])
await site.etl()

const figures = ({ pageviews, visitors, visits, bounceRate, visitSeconds }) => [
  pageviews,
  visitors,
  visits,
  bounceRate,
  visitSeconds,
]
const listed = (rows) => rows.map((row) => Object.values(row).join(' ')).join('; ')

test('headline figures, series and lists', async () => {
  const { period, totals, previous, series, top, errors, bots, ownHosts } = await traffic(
    {},
    { dir: site.dir, analysis: { ipDatabase } },
  )
  assert.equal(
    [period, previous, ownHosts],
    [{ startDate: '2024-05-01', endDate: '2024-05-02' }, null, ['example.com']],
  )
  assert.equal(figures(totals), [6, 2, 4, 0.5, 45])
  assert.is(series.length, 48)
  assert.equal(
    series.filter(({ pageviews }) => pageviews > 0).map((point) => [point.time, ...figures(point)]),
    [
      ['2024-05-01 09:00', 2, 1, 1, 0, 60],
      ['2024-05-01 23:00', 1, 1, 1, 0, 120],
      ['2024-05-02 00:00', 1, 0, 0, 0, 0],
      ['2024-05-02 09:00', 2, 1, 2, 1, 0],
    ],
  )
  assert.equal(Object.fromEntries(Object.entries(top).map(([name, rows]) => [name, listed(rows)])), {
    page: '/blog 3; / 2; /about 1',
    host: '',
    entryPage: '/blog 2; / 1; /about 1',
    exitPage: '/blog 2; / 1; /about 1',
    source: 'Direct 2; Google 1; news.example.org 1',
    channel: 'direct 2; referral 1; search 1',
    referrer: 'google.com 1; news.example.org 1',
    campaign: 'May sale 1',
    utmSource: '',
    utmMedium: '',
    utmCampaign: 'May sale 1',
    utmTerm: '',
    utmContent: '',
    browser: 'Firefox 3; Safari 1',
    system: 'Linux 3; iOS 1',
    device: 'Desktop 3; Phone 1',
    country: '中国 1',
    place: '深圳市, 广东省, 中国 1',
    status: '404 1',
    crawlerKind: 'search 1',
    robotReason: 'declared bot 1',
  })
  assert.equal([listed(errors), listed(bots)], ['404 /gone.png 1', 'Googlebot 1 search'])
})

test('each kind of filter keeps its pageviews, visits and errors', async () => {
  const secondDay = { startDate: '2024-05-02', endDate: '2024-05-02' }
  // Pageviews, visits, failed requests, and the previous period's pageviews.
  const cases = [
    [{ includeBots: true, interval: 'day' }, [7, 5, 2]],
    [{ page: '/blog' }, [3, 3, 1]],
    [{ entryPage: '/blog', exitPage: '/' }, [2, 1, 0]],
    [{ referrer: 'news.example.org', campaign: 'May sale', country: '中国', system: 'iOS' }, [2, 1, 1]],
    [{ status: '404' }, [2, 1, 1]],
    [{ keywords: ['tea'] }, [2, 1, 0]],
    [{ host: "o'ther" }, [0, 0, 0]],
    [secondDay, [3, 2, 1, 3]],
    [{ ...secondDay, device: 'Phone' }, [1, 0, 1, 1]],
    [{ startDate: '2024-06-01' }, [0, 0, 0, 0]],
  ]
  const config = await site.config()
  await withQueryContext(config, {}, async (context) => {
    for (const [parameters, expected] of cases) {
      const { totals, errors, previous } = await trafficFigures(context, parameters)
      const figures = [totals.pageviews, totals.visits, errors.length, ...(previous ? [previous.pageviews] : [])]
      assert.equal(figures, expected, JSON.stringify(parameters))
    }
  })
})

test('configured hosts are left out, with their subdomains', async () => {
  const { top } = await traffic({}, { dir: site.dir, analysis: { siteHosts: ['example.org', 'oogle.com'] } })
  assert.is(listed(top.referrer), 'example.com 1; google.com 1')
  assert.is(listed(top.source), 'Direct 2; Google 1; example.com 1')
  assert.is(listed(top.channel), 'direct 2; referral 1; search 1')
  assert.equal(top.place, [])
})

test("in a large warehouse, the site's own host is inferred from first pageviews alone", async () => {
  const large = pipeline({ robots: { byBehaviour: false } })
  const referers = (page) => [
    'https://www.google.com/',
    'https://bing.com/search?q=a',
    `http://blog.example.com/${page}`,
  ]
  const visit = (_, n) =>
    guidLine({
      guid: `v${n}`,
      time: timeText(1e12 + n * 1000),
      url: n % 9 ? `/${n % 7}` : '/search',
      referer: referers(n % 5)[(n % 11) % 3],
    })
  large.land(Array.from({ length: 10_500 }, visit))
  await large.etl()
  assert.equal((await traffic({}, { dir: large.dir })).ownHosts, ['blog.example.com'])
})

test.run()
