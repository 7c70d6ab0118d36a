// People and robots, each as the requests that it makes to one site.
import { timeText } from './logs.js'
import { seeded } from './random.js'

export const SITE = 'https://shop.example'
export const NOON = Date.UTC(2025, 2, 10, 12)
export const GOOGLE = 'https://www.google.com/'

export const chrome = (version, build = 0) =>
  `Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/${version}.0.${build}.0 Safari/537.36`

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index))

/** A page and what a browser then fetches for it. */
export const view = (url, referer) => [
  { url, referer },
  { url: '/site.css', referer: SITE + url },
  { url: '/logo.png', referer: SITE + url },
]

/** One visitor's hits, a second apart unless a request has `at`, in seconds from the start. Each `n` has its own address and agent. */
export const visitor = (guid, n, requests, { start = NOON, ...shared } = {}) =>
  requests.map(({ at, ...request }, index) => {
    const ms = start + (at ?? index) * 1000
    return {
      guid,
      addr: `240.${n >> 8}.${n & 255}.1`,
      agent: chrome(133, n),
      ms,
      time: timeText(ms),
      ...shared,
      ...request,
    }
  })

export const ICON = { url: '/favicon.ico' }

/** Readers from a search engine, whose browsers load the site's assets. */
export const readers = (count, options) =>
  times(count, (n) => visitor(`reader-${n}`, 1000 + n, [...view(`/post/${n % 4}`, GOOGLE), ICON], options)).flat()

/** Visitors with one agent and many addresses, who each make the requests that `make` gives. */
export const fleet = (name, count, make, options) =>
  times(count, (n) => visitor(`${name}-${n}`, 2000 + n, make(n), { agent: chrome(127), ...options })).flat()

export const isAsset = ({ url }) => /\.(css|png|ico)$/.test(url)

const KINDS = [
  (page) => view(page, GOOGLE),
  (page) => view(`${page}?utm_source=newsletter&utm_medium=email`),
  (page) => [...view(page, 'https://blog.example/links'), { url: '/cart', referer: SITE + page, at: 1700 }],
  (page) => [{ url: page }, { url: '/site.css', referer: SITE + page, at: 900 }],
  (page) => [{ url: page }, { url: '/about', referer: SITE + page, at: 60 }],
  (page) => [{ url: page }],
  (page) => [{ url: page, referer: SITE + page }],
  (page) => [{ url: page, referer: 'https://spam.example/' }],
  (page) => [{ url: page }, { url: '/.env', status: 404, at: 600 }],
  (page) => [{ url: '/robots.txt' }, { url: page, at: 1200 }],
  (page) => [{ url: page }, { url: `/log.gif?e=page&u=${page}&s=800x600`, at: 5 }],
  () => [{ url: '/feed/' }, { url: '/api/cart', referer: `${SITE}/` }],
]

/** A mix of all kinds over four days, most of them near midnight. Some return, one never leaves, and some share an agent. */
export function randomVisitors(seed, count) {
  const { random, below, pick } = seeded(seed)
  const start = () =>
    NOON + (12 + 24 * below(3)) * 3_600_000 + (random() < 0.7 ? below(9000) - 3600 : below(60_000)) * 1000
  const hits = times(count, () => {
    const n = below(count * 0.7)
    const shared = pick([{}, {}, {}, { addr: `162.158.0.${n}` }, { addr: `8.8.8.${n}` }, { agent: 'Googlebot/2.1' }])
    const kind = random() < 0.4 ? KINDS[0] : pick(KINDS)
    return visitor(`visitor-${n}`, n, kind(`/post/${below(8)}`), { start: start(), ...shared })
  })
  const crawl = times(30, (n) =>
    visitor(`fleet-${n}`, 2000 + n, [{ url: `/post/${n}` }], { agent: chrome(127), start: start() }),
  )
  const monitor = visitor(
    'monitor',
    3000,
    times(150, (n) => ({ url: '/', at: n * 1500 })),
  )
  return [...hits, ...crawl, monitor].flat().sort((a, b) => a.ms - b.ms)
}
