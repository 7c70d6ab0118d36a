// A week of an invented shop: its nginx log and its users. A seed always gives the same bytes.
import { createHash } from 'node:crypto'

const CATEGORIES = [
  'shoes',
  'books',
  'phones',
  'garden',
  'toys',
  'kitchen',
  'bikes',
  'music',
  'tea',
  'tools',
  'art',
  'pets',
]
const KEYWORDS = ['boots', 'gift', 'green tea', '火锅', '100% cotton', "kid's bike", 'usb-c cable', '🎁']
const CITIES = ['Shanghai', 'Berlin', 'Lagos', 'Lima', 'Osaka', 'Toronto']
const PROFESSIONS = ['engineer', 'student', 'teacher', 'nurse', 'designer', 'farmer']
const SOURCES = [
  '-',
  'https://search.example.net/',
  'https://social.example.net/feed',
  'https://news.example.org/deals',
]
const AGENTS = [
  'Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/131.0.0.0 Safari/537.36',
  'Mozilla/5.0 (iPhone; CPU iPhone OS 18_1 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.1 Mobile/15E148 Safari/604.1',
  'Mozilla/5.0 (Linux; Android 14; K) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/131.0.0.0 Mobile Safari/537.36',
  'Mozilla/5.0 (X11; Linux x86_64; rv:133.0) Gecko/20100101 Firefox/133.0',
  'Mozilla/5.0 (iPad; CPU OS 17_7 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/17.7 Mobile/15E148 Safari/604.1',
]
const CRAWLER = 'Mozilla/5.0 (compatible; ExampleBot/2.1; +https://search.example.net/bot)'

const START = Date.UTC(2026, 2, 1) / 1000
const [DAYS, USERS, VISITS] = [7, 600, 3000]

/** Returns the text of `access.log` and `users.csv`. */
export function makeData(seed) {
  let draws = 0
  const random = () => createHash('md5').update(`${seed} ${draws++}`).digest().readUInt32BE() / 2 ** 32
  const below = (limit) => Math.floor(random() * limit)
  const favourite = (list) => list[Math.floor(random() ** 2 * list.length)]

  const users = Array.from({ length: USERS }, (_, index) => ({
    id: index + 1,
    age: 16 + below(50),
    address: `${['192.0.2', '198.51.100', '203.0.113'][index % 3]}.${1 + Math.floor(index / 3)}`,
    agent: favourite(AGENTS),
  }))

  /** Preferences depend on age, so that age filters change the results. */
  function* browse(user) {
    const tastes = user.age < 35 ? CATEGORIES : CATEGORIES.toReversed()
    yield random() < 0.15
      ? `/?utm_campaign=${favourite(['spring-sale', 'newsletter'])}`
      : favourite(['/', `/c/${favourite(tastes)}`])
    if (random() < 0.25) return
    if (random() < 0.7) yield `/account?uid=${user.id}`
    const basket = []
    do {
      if (random() < 0.3) yield `/search?q=${encodeURIComponent(favourite(KEYWORDS))}`
      const [category, product] = [favourite(tastes), 100 + below(40)]
      yield `/c/${category}`
      if (random() < 0.7) yield `/c/${category}/${product}`
      if (random() < 0.2) basket.push({ category, product })
    } while (random() < 0.65)
    if (basket.length === 0) return
    const items = `categories=${basket.map((item) => item.category)}&products=${basket.map((item) => item.product)}`
    yield '/cart'
    if (random() < 0.4) return
    yield `/order?${items}`
    if (random() < 0.75) yield `/paid?${items}`
  }

  const requests = []
  for (let visit = 0; visit < VISITS; visit++) {
    const user = users[below(USERS)]
    const client = random() < 0.04 ? { address: '203.0.113.250', agent: CRAWLER } : user
    let second = START + below(DAYS) * 86_400 + below(43_200) + below(39_600)
    let referer = favourite(SOURCES)
    for (const url of browse(user)) {
      requests.push({ ...client, second, url, referer, status: 200 })
      referer = `https://shop.example.com${url}`
      if (random() < 0.03) requests.push({ ...client, second, url: '/img/banner-old.png', referer, status: 404 })
      second += 1 + Math.floor(random() ** 3 * 200)
    }
  }

  const rows = users.map(({ id, age }) =>
    [
      id,
      `user${id}`,
      `User ${id}`,
      age,
      favourite(PROFESSIONS),
      favourite(CITIES),
      below(2) ? 'female' : 'male',
    ].join(),
  )
  return {
    'access.log': requests
      .sort((a, b) => a.second - b.second)
      .map(logLine)
      .join(''),
    'users.csv': `user_id,username,name,age,professional,city,sex\n${rows.join('\n')}\n`,
  }
}

function logLine({ address, second, url, status, referer, agent }) {
  const [, day, month, year, time] = new Date(second * 1000).toUTCString().split(' ')
  return `${address} - - [${day}/${month}/${year}:${time} +0000] "GET ${url} HTTP/1.1" ${status} 5120 "${referer}" "${agent}"\n`
}
