import { isoDay } from '../../common/time.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { type Days, timesOf } from './periods.js'
import { LOOKUPS, lookupOf } from './prepare.js'
import { DIMENSIONS, PAGEVIEW_DIMENSIONS, type Traffic, type TrafficTotals, VISIT_DIMENSIONS } from './result.js'
import type { Selection } from './selection.js'

interface Counts {
  readonly pageviews: number
  readonly visitors: number
  readonly visits: number
  readonly bounces: number
  readonly length_ms: number
}

export function totalsOf(counts: Partial<Counts> = {}): TrafficTotals {
  const { pageviews = 0, visitors = 0, visits = 0, bounces = 0, length_ms = 0 } = counts
  return {
    pageviews,
    visitors,
    visits,
    bounceRate: bounces / (visits || 1),
    visitSeconds: length_ms / 1000 / (visits || 1),
  }
}

/** The headline figures of a selection, in all and for each day or hour. */
export async function countTraffic(
  engine: Engine,
  { visits, pageviews }: Selection,
  days: Days,
  interval: Traffic['interval'],
): Promise<Pick<Traffic, 'totals' | 'series'>> {
  const [parts, slot] = interval === 'hour' ? ['dt, hour', 'dt || hour'] : ['dt', 'dt']
  const rows = await engine.rows<Counts & { slot: string | null }>(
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
  const slots = new Set([...timesOf(days, interval), ...rows.flatMap((row) => row.slot ?? [])])
  return {
    totals: totalsOf({ ...bySlot.get(null), pageviews: rows.reduce((sum, row) => sum + row.pageviews, 0) }),
    series: [...slots].sort().map((time) => ({
      time: isoDay(time.slice(0, 8)) + (interval === 'hour' ? ` ${time.slice(8)}:00` : ''),
      ...totalsOf(bySlot.get(time)),
    })),
  }
}

interface RankedRow {
  readonly list: string
  readonly name: string
  readonly page: string
  readonly total: number
}

/** The top of every list, from one statement. */
export function rankTraffic(engine: Engine, selection: Selection, limit: number): Promise<RankedRow[]> {
  // A grouping set leaves the other sets' columns NULL, so each list finds its own rows by its name.
  const top = (list: string, name: string, from: string, page = "''") =>
    `(SELECT '${list}' AS list, ${name} AS name, ${page} AS page, sum(amount) AS total FROM ${from}
    WHERE ${name} IS NOT NULL GROUP BY 2, 3 ORDER BY 4 DESC, 2, 3 LIMIT ${limit})`
  const counted = (columns: readonly string[], from: string) =>
    `SELECT ${columns}, count(*) AS amount FROM ${from} GROUP BY GROUPING SETS (${columns.map((column) => `(${column})`)})`
  const visitColumns = [...new Set(VISIT_DIMENSIONS.map((name) => lookupOf(name)?.column ?? name))]
  const lists = [
    ...PAGEVIEW_DIMENSIONS.map((name) => top(name, name, 'by_pageview')),
    ...VISIT_DIMENSIONS.map((name) => top(name, name, `by_${lookupOf(name)?.column ?? 'visit'}`)),
    top('bots', 'bot', 'by_bot JOIN traffic_agents ON value = agent'),
    top('status', 'status', 'by_error'),
    top('errors', 'status', 'by_error', 'errorPage'),
  ]
  return engine.rows(
    `WITH by_pageview AS (${counted(PAGEVIEW_DIMENSIONS, selection.pageviews)}),
    by_visit AS (${counted(visitColumns, selection.visits)}),
    ${LOOKUPS.map(({ view, column }) => `by_${column} AS (SELECT l.*, amount FROM by_visit JOIN ${view} l ON value = ${column})`)},
    by_bot AS (SELECT agent, sum(pageviews) AS amount FROM ${selection.botVisits} GROUP BY agent),
    by_error AS (SELECT status, errorPage, count(*) AS amount FROM ${selection.errors} GROUP BY 1, 2)
    SELECT * FROM (${lists.join(' UNION ALL ')}) lists ORDER BY total DESC, name, page`,
  )
}

export function listsOf(rows: readonly RankedRow[]): Pick<Traffic, 'top' | 'errors' | 'bots'> {
  const rowsOf = (wanted: string) => rows.filter(({ list }) => list === wanted)
  const named = (list: string) => rowsOf(list).map(({ name, total }) => ({ name, count: total }))
  return {
    top: Object.fromEntries(DIMENSIONS.map((name) => [name, named(name)])) as Record<string, ReturnType<typeof named>> &
      Traffic['top'],
    errors: rowsOf('errors').map(({ name, page, total }) => ({ status: name, page, count: total })),
    bots: named('bots'),
  }
}
