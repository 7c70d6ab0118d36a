// A small site with easily checked figures, and markup in every field that a visitor controls.
import { ROBOT_REASONS } from '#dist/model/facts/reasons.js'
import { guidLine } from './logs.js'
import { pipeline } from './pipeline.js'

export const MARKUP = '</script><img/src=x/onerror=window.hacked=1>'
export const FORMULA = '=1+1'

const IPHONE =
  'Mozilla/5.0 (iPhone; CPU iPhone OS 18_1 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.1 Mobile/15E148 Safari/604.1'

/** A visit's lines, ten seconds apart. */
const visit = (guid, start, urls, { referer, ...rest } = {}) =>
  urls.map((url, step) => guidLine({ guid, time: `${start}:${step}0`, url, referer: step ? '-' : referer, ...rest }))

/** People: 3 visitors, 4 visits and 10 pageviews, of which 2 are on the first day. */
export const SITE_LINES = [
  ...visit('ann', '2025-03-01 09:00', ['/', '/shoes/red']),
  ...visit('ann', '2025-03-02 10:00', ['/', '/shoes/red', '/shoes/blue', '/cart'], {
    referer: 'https://news.example/',
  }),
  ...visit('bob', '2025-03-02 11:00', [`/?q=${encodeURIComponent(FORMULA)}`], { agent: IPHONE }),
  ...visit('eve', '2025-03-02 12:00', [`/${MARKUP}`, `/?q=${encodeURIComponent(MARKUP)}`, '/shoes/red'], {
    referer: 'https://<b>bold.example/',
  }),
  ...visit('eve', '2025-03-02 12:01', [`/gone${MARKUP}`], { status: 404 }),
  ...visit('bot', '2025-03-02 13:00', ['/', '/cart'], { agent: '<i>ExampleBot/1.0' }),
  `not a log line ${MARKUP}`,
]

export const PROBED = Object.keys(ROBOT_REASONS).find((reason) => reason.includes('probed'))

const request = (guid, time, url, more) => guidLine({ guid, time: `2025-03-0${time}`, url, ...more })
/** A pageview, and the stylesheet that a browser then loads. */
const reading = (guid, time, url, more) => [
  request(guid, time, url, more),
  request(guid, time, '/site.css', { ...more, referer: `https://example.com${url}` }),
]

/** 21 lines. Four people make 5 pageviews, two crawlers 1 each, and a scanner 2, on either side of midnight. */
export const MIXED_LINES = [
  ...reading('ann', '1 09:00:00', '/', { referer: 'https://www.google.de/', addr: '8.8.8.8' }),
  request('ann', '1 09:01:00', '/tea', { referer: 'https://example.com/', addr: '8.8.8.8' }),
  ...reading('bob', '1 10:00:00', '/tea', { referer: 'https://chatgpt.com/' }),
  ...reading('cat', '2 10:00:00', '/?utm_source=letter&utm_medium=email&utm_campaign=May&utm_term=tea&utm_content=top'),
  ...reading('dan', '2 11:00:00', '/'),
  request('dan', '2 11:00:01', '/gone.png', { status: 404 }),
  request('scanner', '1 23:59:00', '/', { addr: '192.0.2.66' }),
  request('scanner', '1 23:59:30', `/.env?${MARKUP}`, { addr: '192.0.2.66', status: 404 }),
  request('scanner', '2 00:01:00', '/tea', { addr: '192.0.2.66' }),
  request('google', '2 13:00:00', '/', { agent: 'Mozilla/5.0 (compatible; Googlebot/2.1)' }),
  request('gpt', '2 14:00:00', '/', { agent: 'Mozilla/5.0 (compatible; GPTBot/1.2)' }),
  // These visitors have no visit.
  request('reader', '2 15:00:00', '/moved', { status: 404, referer: 'https://news.example/' }),
  request('unlucky', '2 15:00:00', '/broken', { status: 500 }),
  request('guesser', '2 15:00:00', '/old', { status: 404 }),
  request('prober', '2 15:00:00', '/.git/config', { status: 404, referer: 'https://news.example/' }),
  request('subscriber', '2 16:00:00', '/feed/'),
  'not a log line',
]

/** A data folder with the site's tables. */
export async function siteWarehouse() {
  const site = pipeline()
  site.land(SITE_LINES)
  await site.etl()
  return site
}
