import { sumBy } from '../../common/collections.js'
import { isoDay } from '../../common/time.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { LISTED_DIMENSIONS } from './dimensions.js'
import { type Days, timeSlots } from './periods.js'
import type { Traffic, TrafficTotals } from './result.js'
import type { TrafficSelection } from './selection.js'

type TrafficCounts = Readonly<Record<'pageviews' | 'visitors' | 'visits' | 'bounces' | 'length_ms', number>>

export function toTotals(counts: Partial<TrafficCounts> = {}): TrafficTotals {
  const { pageviews = 0, visitors = 0, visits = 0, bounces = 0, length_ms = 0 } = counts
  return {
    pageviews,
    visitors,
    visits,
    bounceRate: bounces / (visits || 1),
    visitSeconds: length_ms / 1000 / (visits || 1),
  }
}

/** Computes the totals of a selection, overall and for each day or hour. */
export async function countTraffic(
  engine: Engine,
  { visits, pageviews }: TrafficSelection,
  days: Days,
  interval: Traffic['interval'],
): Promise<Pick<Traffic, 'totals' | 'series'>> {
  const [parts, slot] = interval === 'hour' ? ['dt, hour', 'dt || hour'] : ['dt', 'dt']
  const rows = await engine.rows<TrafficCounts & { slot: string | null }>(
    `WITH counts AS (
      SELECT ${slot} AS slot, 0 AS pageviews, count(DISTINCT guid) AS visitors, count(*) AS visits,
        sum(CASE WHEN pageviews = 1 THEN 1 ELSE 0 END) AS bounces, coalesce(sum(length_ms), 0) AS length_ms
      FROM ${visits} GROUP BY GROUPING SETS ((${parts}), ())
      UNION ALL SELECT ${slot}, count(*), 0, 0, 0, 0 FROM ${pageviews} GROUP BY ${parts}
    )
    SELECT slot, sum(pageviews) AS pageviews, sum(visitors) AS visitors, sum(visits) AS visits,
      coalesce(sum(bounces), 0) AS bounces, sum(length_ms) AS length_ms
    FROM counts GROUP BY slot`,
  )
  const bySlot = new Map(rows.map((row) => [row.slot, row]))
  const slots = new Set([...timeSlots(days, interval), ...rows.flatMap((row) => row.slot ?? [])])
  return {
    totals: toTotals({ ...bySlot.get(null), pageviews: sumBy(rows, (row) => row.pageviews) }),
    series: [...slots].sort().map((time) => ({
      time: isoDay(time.slice(0, 8)) + (interval === 'hour' ? ` ${time.slice(8)}:00` : ''),
      ...toTotals(bySlot.get(time)),
    })),
  }
}

interface RankedRow {
  readonly list: string
  readonly name: string
  readonly page: string
  readonly total: number
}

/** Computes the top rows of every list in one statement. */
export function rankTraffic(engine: Engine, selection: TrafficSelection, limit: number): Promise<RankedRow[]> {
  // A grouping set leaves the other sets' columns NULL, so a list's rows are those where its column is not NULL.
  const top = (list: string, name: string, from: string, page = "''") =>
    `(SELECT '${list}' AS list, ${name} AS name, ${page} AS page, sum(amount) AS total FROM ${from}
    WHERE ${name} IS NOT NULL GROUP BY 2, 3 ORDER BY 4 DESC, 2, 3 LIMIT ${limit})`
  const listed = (wanted: string) => LISTED_DIMENSIONS.filter(({ level }) => level === wanted)
  const countBy = (level: string, from: string) => {
    const columns = [...new Set(listed(level).map(({ name, lookup }) => lookup ?? name))]
    return `SELECT ${columns}, count(*) AS amount FROM ${from} GROUP BY GROUPING SETS (${columns.map((column) => `(${column})`)})`
  }
  const errorColumns = [...listed('error').map(({ name }) => name), 'errorPage']
  const lists = [
    ...LISTED_DIMENSIONS.map(({ name, level, lookup }) => top(name, name, `by_${lookup ?? level}`)),
    top('bots', 'bot', 'by_bot JOIN traffic_agent ON value = agent'),
    top('errors', 'status', 'by_error', 'errorPage'),
  ]
  return engine.rows(
    `WITH by_pageview AS (${countBy('pageview', selection.pageviews)}),
    by_visit AS (${countBy('visit', selection.visits)}),
    by_agent AS (SELECT l.*, amount FROM by_visit JOIN traffic_agent l ON value = agent),
    by_address AS (SELECT l.*, amount FROM by_visit JOIN traffic_address l ON value = address),
    by_bot AS (SELECT agent, sum(pageviews) AS amount FROM ${selection.botVisits} GROUP BY agent),
    by_error AS (SELECT ${errorColumns}, count(*) AS amount FROM ${selection.errors} GROUP BY ${errorColumns})
    SELECT * FROM (${lists.join(' UNION ALL ')}) lists ORDER BY total DESC, name, page`,
  )
}

export function toLists(rows: readonly RankedRow[]): Pick<Traffic, 'top' | 'errors' | 'bots'> {
  const rowsOf = (wanted: string) => rows.filter(({ list }) => list === wanted)
  const named = (list: string): Traffic['bots'] => rowsOf(list).map(({ name, total }) => ({ name, count: total }))
  return {
    top: Object.fromEntries(LISTED_DIMENSIONS.map(({ name }) => [name, named(name)])) as Traffic['top'],
    errors: rowsOf('errors').map(({ name, page, total }) => ({ status: name, page, count: total })),
    bots: named('bots'),
  }
}
