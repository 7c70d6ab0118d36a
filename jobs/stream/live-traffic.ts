import { sumBy } from '../../common/collections.js'
import type { Config } from '../../config/load.js'
import { mysqlErrorCode } from '../../connectors/mysql/errors.js'
import { mysqlUrlOf } from '../../connectors/mysql/url.js'
import { fromDatetime, toDatetime } from './columns.js'
import type { LiveTraffic } from './live-result.js'
import { connectForStream } from './table-io.js'
import { slidingWindows } from './tables.js'

const MINUTE_MS = 60_000
const SHOWN_MINUTES = 30
const ACTIVE_MINUTES = 5

export const livePageviews = slidingWindows('live_pageviews', { size: '1m', sums: ['pageviews'] })

export const liveVisitors = slidingWindows('live_visitors', {
  size: '1m',
  keep: '1h',
  key: { visitor: 'string' },
  sums: ['pageviews'],
})

export const isLiveConfigured = (config: Config): boolean => Boolean(config.kafka.liveTopic && mysqlUrlOf(config))

/** Reads the recent counts of `millrace stream live`. Returns `undefined` unless `isLiveConfigured`. */
export async function liveTraffic(config: Config, now = Date.now()): Promise<LiveTraffic | undefined> {
  const url = mysqlUrlOf(config)
  if (!url || !isLiveConfigured(config)) return undefined
  const thisMinute = now - (now % MINUTE_MS)
  const starts = Array.from({ length: SHOWN_MINUTES }, (_, ago) => thisMinute - ago * MINUTE_MS).reverse()
  const last = (minutes: number) => [thisMinute - (minutes - 1) * MINUTE_MS, thisMinute].map(toDatetime)

  const mysql = await connectForStream(url)
  /** The tables are missing until the job has run. */
  const select = (sql: string, values?: unknown[]) =>
    mysql.arrays(sql, values).catch((error) => {
      if (mysqlErrorCode(error) === 'ER_NO_SUCH_TABLE') return []
      throw error
    })
  try {
    return await mysql.transaction(async () => {
      const recent = 'FROM live_visitors WHERE window_start BETWEEN ? AND ?'
      const counted = await select(
        `SELECT window_start, SUM(pageviews), COUNT(*) ${recent} GROUP BY window_start`,
        last(SHOWN_MINUTES),
      )
      const [active = 0] = (await select(`SELECT COUNT(DISTINCT visitor) ${recent}`, last(ACTIVE_MINUTES)))[0] ?? []
      const [newest] = (await select('SELECT MAX(window_start) FROM live_pageviews'))[0] ?? []

      const byStart = new Map(counted.map(([start, ...counts]) => [fromDatetime(String(start)), counts.map(Number)]))
      const minutes = starts.map((start) => {
        const [pageviews = 0, visitors = 0] = byStart.get(start) ?? []
        return { start: new Date(start).toISOString(), pageviews, visitors }
      })
      return {
        activeVisitors: Number(active),
        pageviews: sumBy(minutes, ({ pageviews }) => pageviews),
        minutes,
        newestMinute: newest ? new Date(fromDatetime(String(newest))).toISOString() : null,
      }
    })
  } finally {
    mysql.destroy()
  }
}
