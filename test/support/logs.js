// Log lines to order, and random logs whose gaps crowd around the session timeout.
import { seeded } from './random.js'

export const AGENT = 'Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0'
const MONTHS = 'Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec'.split(' ')

const tailOf = ({ method = 'GET', url = '/', status = 200, referer = '-', agent = AGENT }) =>
  `"${method} ${url} HTTP/1.1" ${status} 512 "${referer}" "${agent}"`

/** A line in the guid format. `time` is `YYYY-MM-DD HH:MM:SS`. */
export const guidLine = ({ guid = 'visitor-1', addr = '192.0.2.1', time, ...rest }) =>
  `${guid} ${addr} - - ${time} ${tailOf(rest)}`

/** A line in the combined format, with `time` as it stands at `offset`. */
export function combinedLine({ addr = '192.0.2.1', time, offset = '+0000', ...rest }) {
  const [year, month, day, clock] = time.split(/[- ]/)
  return `${addr} - - [${day}/${MONTHS[month - 1]}/${year}:${clock} ${offset}] ${tailOf(rest)}`
}

export const timeText = (ms) => new Date(ms).toISOString().slice(0, 19).replace('T', ' ')

const GAPS = [0, 0, 1, 7, 600, 1799, 1800, 1800, 1801, 3600, 20_000]

/** Hits of a few visitors over a few days, in no order. One visitor never leaves. Each hit has a URL of its own. */
export function randomHits(seed, count) {
  const { random, below, pick } = seeded(seed)
  const start = Date.UTC(2025, 2, 10, 20)
  const clocks = Array.from({ length: 2 + below(5) }, () => start + below(7200) * 1000)
  const hits = Array.from({ length: count }, (_, index) => {
    const visitor = random() < 0.45 ? 0 : below(clocks.length)
    clocks[visitor] += 1000 * (visitor === 0 ? pick([0, 1700, 1800, 1800]) : pick(GAPS))
    return {
      guid: `visitor-${visitor}`,
      addr: `192.0.2.${below(3)}`,
      ms: clocks[visitor],
      time: timeText(clocks[visitor]),
      url: `/page/${index}${random() < 0.15 ? '.css' : ''}`,
      status: random() < 0.1 ? 404 : 200,
      referer: `https://example.net/${index}`,
      shuffle: random(),
    }
  })
  return hits.sort((a, b) => a.shuffle - b.shuffle)
}
