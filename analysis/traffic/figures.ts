// Totals, series and lists, from a relation with the columns of model/traffic/counts.ts.
import { sumBy } from '../../common/collections.js'
import { isoDay } from '../../common/time.js'
import { ACCOUNT_LISTS, ROBOT_LISTS, TIME_LISTS } from '../../model/traffic/counts.js'
import { LISTED_DIMENSIONS } from '../../model/traffic/dimensions.js'
import { isOneOf } from '../../warehouse/engines/dialect.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { type Days, timeSlots } from './periods.js'
import type { Traffic, TrafficRow, TrafficTotals } from './result.js'
import type { Visitors } from './visitors.js'

type TrafficCounts = Readonly<Record<'pageviews' | 'visitors' | 'visits' | 'bounces' | 'length_ms', number>>

/** Which rows of the counts a query is about. */
export interface Scope {
  readonly days: Days
  readonly interval: Traffic['interval']
  readonly hasRobots: boolean
}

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

/** Computes the totals, overall and for each day or hour. */
export async function querySeries(
  engine: Engine,
  counts: string,
  { days, interval, hasRobots }: Scope,
  visitors: Visitors,
): Promise<Pick<Traffic, 'totals' | 'series'>> {
  const amountOf = (list: string) => `sum(CASE WHEN list = '${list}' THEN amount ELSE 0 END) AS ${list}`
  const rows = await engine.rows<Omit<TrafficCounts, 'visitors'> & { slot: string }>(
    `SELECT ${interval === 'hour' ? 'dt || detail' : 'dt'} AS slot, ${TIME_LISTS.map(amountOf)},
      sum(bounces) AS bounces, sum(length_ms) AS length_ms
    FROM ${counts} WHERE ${isOneOf(engine.dialect, 'list', TIME_LISTS)} AND (${hasRobots} OR NOT is_robot) GROUP BY 1`,
  )
  const bySlot = new Map(rows.map((row) => [row.slot, row]))
  const slots = new Set([...timeSlots(days, interval), ...bySlot.keys()])
  const total = (key: Exclude<keyof TrafficCounts, 'visitors'>) => [key, sumBy(rows, (row) => row[key])]
  const sums = Object.fromEntries((['pageviews', 'visits', 'bounces', 'length_ms'] as const).map(total))
  return {
    totals: toTotals({ ...sums, visitors: visitors.total }),
    series: [...slots].sort().map((time) => ({
      time: isoDay(time.slice(0, 8)) + (interval === 'hour' ? ` ${time.slice(8)}:00` : ''),
      ...toTotals({ ...bySlot.get(time), visitors: visitors.bySlot.get(time) ?? 0 }),
    })),
  }
}

interface RankedRow {
  readonly list: string
  readonly name: string
  /** A failed request's page, or a crawler's kind. */
  readonly detail: string
  readonly total: number
}

/** Computes the top rows of every list. */
export function rankLists(engine: Engine, counts: string, { hasRobots }: Scope, limit: number): Promise<RankedRow[]> {
  const isIn = (lists: readonly string[]) => isOneOf(engine.dialect, 'list', lists)
  return engine.rows(
    `WITH totals AS (
      SELECT list, name, detail, sum(amount) AS total FROM ${counts}
      WHERE NOT ${isIn([...TIME_LISTS, ...ACCOUNT_LISTS])} AND (${hasRobots} OR NOT is_robot OR ${isIn(ROBOT_LISTS)})
      GROUP BY 1, 2, 3),
    -- Finding each list's lowest total that is shown first leaves few rows to sort.
    levels AS (
      SELECT list, total, sum(count(*)) OVER (PARTITION BY list ORDER BY total DESC) - count(*) AS rows_above
      FROM totals GROUP BY list, total),
    ranked AS (
      SELECT list, name, detail, total, row_number() OVER (PARTITION BY list ORDER BY total DESC, name, detail) AS place
      FROM totals JOIN levels USING (list, total) WHERE rows_above < ${limit})
    SELECT list, name, detail, total FROM ranked WHERE place <= ${limit} ORDER BY place`,
  )
}

export function toLists(rows: readonly RankedRow[]): Pick<Traffic, 'top' | 'errors' | 'bots'> {
  const rowsOf = (wanted: string) => rows.filter(({ list }) => list === wanted)
  const named = (list: string): readonly TrafficRow[] => rowsOf(list).map(({ name, total }) => ({ name, count: total }))
  return {
    top: Object.fromEntries(LISTED_DIMENSIONS.map(({ name }) => [name, named(name)])) as Traffic['top'],
    errors: rowsOf('errors').map(({ name, detail, total }) => ({ status: name, page: detail, count: total })),
    bots: rowsOf('bots').map(({ name, detail, total }) => ({ name, count: total, kind: detail })),
  }
}
