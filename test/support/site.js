// A small site with easily checked figures, and markup in every field that a visitor controls.
import { guidLine } from './logs.js'
import { pipeline } from './pipeline.js'

export const MARKUP = '</script><img/src=x/onerror=window.hacked=1>'
export const FORMULA = '=1+1'

const IPHONE =
  'Mozilla/5.0 (iPhone; CPU iPhone OS 18_1 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.1 Mobile/15E148 Safari/604.1'

/** A visit's lines, ten seconds apart. */
const visit = (guid, start, urls, { referer, ...rest } = {}) =>
  urls.map((url, step) => guidLine({ guid, time: `${start}:${step}0`, url, referer: step ? '-' : referer, ...rest }))

/** Without bots: 3 visitors, 4 visits and 10 pageviews, of which 2 are on the first day. */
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

/** A data folder with the site's tables. */
export async function siteWarehouse() {
  const site = pipeline()
  site.land(SITE_LINES)
  await site.etl()
  return site
}
