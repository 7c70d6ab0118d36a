// Synthetic records for the four topics, and an ip2region file for their addresses. The seed fixes the output.

const START = Date.UTC(2019, 6, 16, 16)
const PROVINCES = ['Guangdong', 'Zhejiang', 'Sichuan', 'Beijing', 'Hubei', 'Shaanxi', 'Yunnan', 'Fujian']

/** Record values by topic. They are not in time order, and one in a hundred is truncated. */
export function makeRecords({ records = 10_000, seed = 1 } = {}) {
  let state = (seed % 2_147_483_646) + 1
  function below(/** @type {number} */ limit) {
    state = (state * 48_271) % 2_147_483_647
    return Math.floor((state / 2_147_483_647) * limit)
  }
  const users = Math.ceil(records / 50)
  const instant = (/** @type {number} */ index) => START + index * 100 + below(90_000)
  const time = (/** @type {number} */ index) => new Date(instant(index)).toISOString().slice(0, 19).replace('T', ' ')
  const json = (/** @type {object} */ fields) =>
    JSON.stringify(Object.fromEntries(Object.entries(fields).map(([name, value]) => [name, String(value)])))

  /** @type {Record<string, (index: number) => string>} */
  const makers = {
    register: (index) => [index + 1, 1 + below(1 + below(4)), time(index)].join('\t'),
    qz: (index) => [below(users), below(2), below(3), below(40), Number(below(10) < 7), time(index)].join('\t'),
    page(index) {
      const page_id = 1 + below(1 + below(5))
      const ip = `203.0.113.${below(1 + below(256))}`
      const around = { last_page_id: page_id - 1 || '-', page_id, next_page_id: page_id + 1 }
      return json({ uid: below(users), ip, server_time: time(index), ...around })
    },
    course_learn(index) {
      const [videoid, ts, ps, seconds] = [below(8), instant(index), below(300), below(90)]
      const ids = { uid: below(users), cwareid: videoid >> 2, chapterid: videoid >> 1, videoid }
      return json({ ...ids, ts, te: ts + seconds * (500 + below(1000)), ps, pe: ps + seconds })
    },
  }
  const spoiled = (/** @type {string} */ text) => (below(100) === 0 ? text.slice(0, text.length >> 1) : text)
  return Object.fromEntries(
    Object.entries(makers).map(([topic, make]) => [
      topic,
      Array.from({ length: records }, (_, at) => spoiled(make(at))),
    ]),
  )
}

/** An xdb file that gives each province 32 addresses of 203.0.113.0/24, a range that is reserved for examples. */
export function makeIpDatabase() {
  const [headerBytes, vectorBytes, entryBytes] = [256, 256 * 256 * 8, 14]
  const head = Buffer.alloc(headerBytes + vectorBytes)
  const regions = PROVINCES.map((province) => Buffer.from(`China|0|${province}|0|0`))
  const index = Buffer.alloc(regions.length * entryBytes)
  let end = head.length
  for (const [at, region] of regions.entries()) {
    index.set([at * 32, 113, 0, 203, at * 32 + 31, 113, 0, 203], at * entryBytes)
    index.writeUInt16LE(region.length, at * entryBytes + 8)
    index.writeUInt32LE(end, at * entryBytes + 10)
    end += region.length
  }
  head.writeUInt16LE(2, 0)
  // The first and last entries: of the whole file, and of 203.0.*.*.
  for (const place of [8, headerBytes + 203 * 256 * 8]) {
    head.writeUInt32LE(end, place)
    head.writeUInt32LE(end + index.length - entryBytes, place + 4)
  }
  return Buffer.concat([head, ...regions, index])
}
