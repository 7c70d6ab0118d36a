import { groupBy, sumBy } from '../../common/collections.js'
import { isoDay } from '../../common/time.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { type Dimension, LISTED_DIMENSIONS, unitOf } from './dimensions.js'
import { type Days, timeSlots } from './periods.js'
import type { Traffic, TrafficRow, TrafficTotals } from './result.js'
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

const columnsOf = (dimensions: readonly Dimension[], wanted: Dimension['level']) =>
  dimensions.filter(({ level }) => level === wanted).map(({ name }) => name)

/**
 * Computes `traffic_counts` in one pass over the pageviews. A row has the `amount` of a day or an hour and a
 * `robot_reason`, or of one value of a listed dimension, where only the pageviews that count have a value.
 */
export function countPageviews(
  engine: Engine,
  { pageviews, isCounted }: TrafficSelection,
  { listed, interval }: { listed: readonly Dimension[]; interval: Traffic['interval'] },
): Promise<void> {
  const keys = ['robot_reason', 'dt', ...(interval === 'hour' ? ['hour'] : [])]
  const names = columnsOf(listed, 'pageview')
  const values = names.map((name) => `CASE WHEN ${isCounted} THEN ${name} END AS ${name}`)
  // A host has few values, so it shares the times' hash table.
  const [few, many] = [names.filter((name) => name === 'host'), names.filter((name) => name !== 'host')]
  const groups = [[...keys, ...few], ...many]
  return engine.table(
    'traffic_counts',
    `SELECT ${groups}, count(*) AS amount FROM (SELECT ${[...keys, ...values]} FROM ${pageviews}) counted
    GROUP BY GROUPING SETS (${groups.map((columns) => `(${columns})`)})`,
  )
}

/** Computes the totals of a selection, overall and for each day or hour. It reads `traffic_counts`. */
export async function countTraffic(
  engine: Engine,
  { visits, isCounted }: TrafficSelection,
  days: Days,
  interval: Traffic['interval'],
): Promise<Pick<Traffic, 'totals' | 'series'>> {
  const [parts, slot] = interval === 'hour' ? ['dt, hour', 'dt || hour'] : ['dt', 'dt']
  const rows = await engine.rows<TrafficCounts & { slot: string | null }>(
    `WITH counts AS (
      SELECT ${slot} AS slot, 0 AS pageviews, count(DISTINCT guid) AS visitors, count(*) AS visits,
        sum(CASE WHEN pageviews = 1 THEN 1 ELSE 0 END) AS bounces, coalesce(sum(length_ms), 0) AS length_ms
      FROM ${visits} GROUP BY GROUPING SETS ((${parts}), ())
      UNION ALL SELECT ${slot}, sum(amount), 0, 0, 0, 0 FROM traffic_counts WHERE dt IS NOT NULL AND ${isCounted} GROUP BY ${parts}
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
  /** A failed request's page, or a crawler's kind. */
  readonly detail: string
  readonly total: number
}

/** The visit dimensions of one panel have few combinations, so they share a hash table. Pages have many. */
function visitGroups(listed: readonly Dimension[]): string[][] {
  const ofVisits = listed.filter(({ level }) => level === 'visit')
  const groups = groupBy(ofVisits, ({ name, list }) => (list?.panel === 'Pages' ? name : list?.panel))
  return [...groups.values()].map((group) => group.map(({ name }) => name))
}

/** Computes the top rows of some lists in one statement. It reads `traffic_counts`. */
export function rankTraffic(
  engine: Engine,
  selection: TrafficSelection,
  { listed, limit }: { listed: readonly Dimension[]; limit: number },
): Promise<RankedRow[]> {
  // A grouping set leaves the other sets' columns NULL, so a list's rows are those where its column is not NULL.
  const top = (list: string, name: string, from: string, { detail = "''", amount = 'amount' } = {}) =>
    `(SELECT '${list}' AS list, ${name} AS name, ${detail} AS detail, sum(${amount}) AS total FROM ${from}
    WHERE ${name} IS NOT NULL GROUP BY 2, 3 ORDER BY 4 DESC, 2, 3 LIMIT ${limit})`
  const ofVisits = columnsOf(listed, 'visit')
  const ofRobots = [...columnsOf(listed, 'robot'), 'bot']
  const ofErrors = [...columnsOf(listed, 'error'), 'errorPage']
  const lists = [
    ...listed.map((dimension) => {
      const { name, level } = dimension
      const amount = level === 'robot' && unitOf(dimension) === 'Visits' ? 'visits' : 'amount'
      return top(name, name, level === 'pageview' ? 'traffic_counts' : `by_${level}`, { amount })
    }),
    ...(ofRobots.includes('crawlerKind') ? [top('bots', 'bot', 'by_robot', { detail: 'crawlerKind' })] : []),
    ...(ofErrors.includes('status') ? [top('errors', 'status', 'by_error', { detail: 'errorPage' })] : []),
  ]
  return engine.rows(
    `WITH by_visit AS (
      SELECT ${ofVisits}, count(*) AS amount FROM ${selection.visits}
      GROUP BY GROUPING SETS (${visitGroups(listed).map((columns) => `(${columns})`)})),
    by_robot AS (
      SELECT ${ofRobots}, sum(pageviews) AS amount, count(*) AS visits FROM ${selection.robotVisits} GROUP BY ${ofRobots}),
    by_error AS (SELECT ${ofErrors}, count(*) AS amount FROM ${selection.errors} GROUP BY ${ofErrors})
    SELECT * FROM (${lists.join(' UNION ALL ')}) lists ORDER BY total DESC, name, detail`,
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
