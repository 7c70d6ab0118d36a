// Distinct visitors, which the counts by list cannot give.
import { sumBy } from '../../common/collections.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { DAILY_VISITORS } from '../../warehouse/schema/summary-tables.js'
import { type QueryContext, storedTables } from '../query-context.js'
import type { Days } from './periods.js'
import type { Traffic } from './result.js'

export interface Visitors {
  readonly total: number
  /** By `YYYYMMDD` or `YYYYMMDDHH`. */
  readonly bySlot: ReadonlyMap<string, number>
}

/** Counts them in a FROM clause of visits, which ends in a WHERE. */
export async function countVisitors(
  engine: Engine,
  visits: string,
  { interval, hasRobots }: { interval: Traffic['interval']; hasRobots: boolean },
): Promise<Visitors> {
  const rows = await engine.rows<{ slot: string | null; visitors: number }>(
    `SELECT slot, count(DISTINCT guid) AS visitors
    FROM (SELECT guid, ${interval === 'hour' ? 'dt || hour' : 'dt'} AS slot FROM ${visits} AND (${hasRobots} OR NOT is_robot)) visits
    GROUP BY GROUPING SETS ((slot), ())`,
  )
  const bySlot = new Map(rows.map(({ slot, visitors }) => [slot ?? '', visitors]))
  return { total: bySlot.get('') ?? 0, bySlot }
}

/** Reads those of each day, unfiltered, from the summaries. */
export async function readVisitors(
  context: QueryContext,
  { days, hasRobots }: { days: Days; hasRobots: boolean },
): Promise<Visitors> {
  const { engine, snapshot } = context
  await snapshot.scan(engine, DAILY_VISITORS.name, { days, as: 'traffic_visitors' })
  // The oldest kept days may name a dropped one as a visitor's last.
  const [oldest = ''] = storedTables(context).days(DAILY_VISITORS)
  const from = [oldest, days.from].sort()[1]
  const rows = await engine.rows<{ dt: string; visitors: number; arrivals: number }>(
    `SELECT dt, sum(visitors) AS visitors,
      sum(CASE WHEN ${hasRobots ? 'last_day' : 'last_day_as_person'} < '${from}' THEN visitors ELSE 0 END) AS arrivals
    FROM traffic_visitors WHERE ${hasRobots} OR NOT is_robot GROUP BY dt`,
  )
  return {
    total: sumBy(rows, ({ arrivals }) => arrivals),
    bySlot: new Map(rows.map(({ dt, visitors }) => [dt, visitors])),
  }
}
