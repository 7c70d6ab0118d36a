import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { guidLine } from '../../support/logs.js'
import { pipeline } from '../../support/pipeline.js'
import { GOOGLE, readers, SITE, view, visitor } from '../../support/visitors.js'

async function factsOf(hits, options) {
  const run = pipeline(options)
  run.land(hits.map(guidLine))
  await run.etl()
  return Object.fromEntries((await run.rows('click_visit_facts')).map((row) => [row.guid, row]))
}

test('a visit gets its channel and source from its referrer, its campaign and its click id', async () => {
  const cases = [
    ['/', '-', 'direct', '-'],
    ['/', `${SITE}/cart`, 'direct', '-'],
    ['/', 'https://www.google.co.uk/', 'search', 'Google'],
    ['/', 'https://chatgpt.com/', 'ai', 'ChatGPT'],
    ['/?utm_source=chatgpt.com', '-', 'ai', 'ChatGPT'],
    ['/', 'android-app://com.google.android.gm/', 'email', 'Gmail'],
    ['/', 'https://l.facebook.com/', 'social', 'Facebook'],
    ['/?fbclid=1', '-', 'social', 'Facebook'],
    ['/', 'https://WWW.Blog.example/links', 'referral', 'blog.example'],
    ['/?a=1&gclid=1', GOOGLE, 'paid', 'Google'],
    ['/?msclkid=1', '-', 'paid', 'Bing'],
    ['/?notgclid=1', '-', 'direct', '-'],
    ['/?utm_source=google&utm_medium=CPC', '-', 'paid', 'Google'],
    ['/?utm_source=Spring+list&utm_medium=email', '-', 'email', 'Spring list'],
    ['/?utm_medium=email', '-', 'email', 'Unknown'],
    ['/?utm_source=+', '-', 'direct', '-'],
    ['/?utm_source=partner', '-', 'referral', 'partner'],
  ]
  const facts = await factsOf([
    ...readers(4),
    ...cases.flatMap(([url, referer], n) => visitor(n, n, [{ url, referer }])),
  ])
  assert.equal(
    cases.map(([url, referer], n) => [url, referer, facts[n].channel, facts[n].source]),
    cases,
  )
})

test('a visit has all that reports need', async () => {
  const url = '/post/1?utm_source=a&utm_medium=b&utm_campaign=caf%C3%A9&utm_term=d+e&utm_content=f'
  const hits = [...view(url, 'https://www.blog.example/'), { url: '/cart?id=1', at: 75 }]
  const { reader, crawler } = await factsOf([
    ...visitor('reader', 1, hits, { addr: '81.2.69.142' }),
    ...visitor('crawler', 2, [{ url: '/' }], { addr: '162.158.1.1', agent: 'Sogou web spider/4.0' }),
  ])
  const { session: _, ...row } = reader
  assert.equal(row, {
    ...{ guid: 'reader', dt: '20250310', is_robot: false, robot_reason: '-', assets_logged: false, host: '-' },
    ...{ channel: 'referral', source: 'blog.example', referrer: 'blog.example', own_referrer: '-' },
    ...{ utm_source: 'a', utm_medium: 'b', utm_campaign: 'café', utm_term: 'd e', utm_content: 'f' },
    ...{ browser: 'Chrome', os: 'Windows', device: 'Desktop', crawler: '-', crawler_kind: '-' },
    ...{
      country: 'United Kingdom',
      cdn: '-',
      entry_page: '/post/1',
      exit_page: '/cart',
      pageviews: 2,
      length_ms: 75_000,
    },
    ...{ start_time: '2025-03-10 12:00:00', end_time: '2025-03-10 12:01:15' },
  })
  assert.equal(
    [crawler.crawler, crawler.crawler_kind, crawler.cdn, crawler.country],
    ['Sogou', 'search', 'Cloudflare', '-'],
  )
})

test("the site's own host is inferred without assets, and a site that links to it twice is not taken for it", async () => {
  const partner = 'https://partner.example/'
  const hits = [
    ...visitor('browsing', 1, [{ url: '/post/1' }, { url: '/cart', referer: `${SITE}/post/1` }]),
    ...visitor('returning', 2, [{ url: '/cart', referer: 'https://m.shop.example/' }]),
    ...visitor('twice', 3, [{ url: '/' }, { url: '/cart', referer: partner }]),
    ...visitor('searching', 4, [{ url: '/' }, { url: '/cart', referer: GOOGLE }]),
    ...visitor('searcher', 5, [{ url: '/', referer: GOOGLE }]),
    ...[6, 7].flatMap((n) => visitor(`referred${n}`, n, [{ url: '/', referer: partner }])),
  ]
  const channels = ({ returning, searcher, referred6 }) => [returning.channel, searcher.channel, referred6.channel]
  assert.equal(channels(await factsOf(hits)), ['direct', 'search', 'referral'])
  assert.equal(channels(await factsOf(hits, { siteHosts: '*.partner.example' })), ['referral', 'search', 'direct'])
  assert.equal(channels(await factsOf(hits, { analysis: { siteHosts: 'google.com' } })), [
    'referral',
    'direct',
    'referral',
  ])
})

test.run()
