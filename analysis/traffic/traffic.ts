import { addDays, DAY_MS } from '../../common/time.js'
import type { Config } from '../../config/load.js'
import { PAGEVIEWS } from '../../warehouse/schema/tables.js'
import { openStore } from '../../warehouse/storage/open.js'
import { type QueryContext, withQueryContext } from '../query-context.js'
import { checkUsers, daysOf } from '../sessions/audience.js'
import { countTraffic, rankTraffic, toLists, toTotals } from './figures.js'
import type { TrafficParameters } from './parameters.js'
import { countDays, type Days, resolvePeriods, toPeriod } from './periods.js'
import { prepareSteps } from './prepare.js'
import type { Traffic } from './result.js'
import { isFiltered, select } from './selection.js'

/** Opens the warehouse and computes traffic figures once. */
export const readTraffic = (config: Config, parameters: TrafficParameters): Promise<Traffic> =>
  withQueryContext(config, { to: daysOf(parameters).to }, async (context) => {
    context.snapshot.requireTables(await openStore(config))
    return trafficFigures(context, parameters)
  })

/** Computes traffic figures, reading only the days that they need. */
export async function trafficFigures(context: QueryContext, parameters: TrafficParameters): Promise<Traffic> {
  checkUsers(context, 'clickstream', parameters)
  const { current, previous } = resolvePeriods(context.snapshot, parameters)
  const read = current && { from: (previous ?? current).from, to: current.to }
  const days = read && previous && isFiltered(parameters) ? await withEarlierVisits(context, read) : read
  const ownHosts = await prepareSteps(context, { days: days ?? {}, materialize: false })
  return queryTraffic(context, parameters, ownHosts)
}

/** Precomputes what all traffic queries on a snapshot share, and returns the query function. */
export async function prepareTraffic(
  context: QueryContext,
): Promise<(parameters: TrafficParameters) => Promise<Traffic>> {
  const ownHosts = await prepareSteps(context, { days: {}, materialize: true })
  return async (parameters) => {
    checkUsers(context, 'clickstream', parameters)
    return queryTraffic(context, parameters, ownHosts)
  }
}

async function queryTraffic(
  context: QueryContext,
  parameters: TrafficParameters,
  ownHosts: string[],
): Promise<Traffic> {
  const { engine, snapshot } = context
  const { current, previous } = resolvePeriods(snapshot, parameters)
  const interval = parameters.interval ?? (current && countDays(current) <= 3 ? 'hour' : 'day')
  if (!current)
    return { period: null, totals: toTotals(), previous: null, interval, series: [], ...toLists([]), ownHosts }

  const before = previous && (await countTraffic(engine, await select(context, parameters, previous), previous, 'day'))
  const selection = await select(context, parameters, current)
  const { totals, series } = await countTraffic(engine, selection, current, interval)
  return {
    period: toPeriod(current),
    totals,
    previous: before ? { ...toPeriod(previous), ...before.totals } : null,
    interval,
    series,
    ...toLists(await rankTraffic(engine, selection, parameters.limit ?? 10)),
    ownHosts,
  }
}

/** Widens the range to the start of its earliest visit. Filters need the visits, which are partitioned by first day. */
async function withEarlierVisits({ engine, snapshot }: QueryContext, days: Days): Promise<Days> {
  await snapshot.scan(engine, PAGEVIEWS.name, { days, as: 'traffic_pageview_files' })
  const [first] = await engine.rows<{ ms: number | null }>(
    'SELECT min(visit_start_ms) AS ms FROM traffic_pageview_files',
  )
  if (typeof first?.ms !== 'number') return days
  // The local day is at most one day before the UTC day.
  const from = addDays('19700101', Math.floor(first.ms / DAY_MS) - 1)
  return from < days.from ? { ...days, from } : days
}
