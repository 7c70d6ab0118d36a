import { addDays, DAY_MS } from '../../common/time.js'
import type { Config } from '../../config/load.js'
import { PAGEVIEWS } from '../../warehouse/schema/tables.js'
import { openStore } from '../../warehouse/storage/open.js'
import { type QueryContext, withQueryContext } from '../query-context.js'
import { checkUsers } from '../sessions/audience.js'
import { daysOf } from '../sessions/parameters.js'
import { countTraffic, listsOf, rankTraffic, totalsOf } from './figures.js'
import type { TrafficParameters } from './parameters.js'
import { type Days, lengthOf, periodsOf, toPeriod } from './periods.js'
import { prepareSteps } from './prepare.js'
import type { Traffic } from './result.js'
import { isFiltered, select } from './selection.js'

/** Opens the warehouse for one question. */
export const readTraffic = (config: Config, parameters: TrafficParameters): Promise<Traffic> =>
  withQueryContext(config, { to: daysOf(parameters).to }, async (context) => {
    context.snapshot.requireTables(await openStore(config))
    return trafficFigures(context, parameters)
  })

/** Answers one question, reading only the days that it needs. */
export async function trafficFigures(context: QueryContext, parameters: TrafficParameters): Promise<Traffic> {
  checkUsers(context, 'clickstream', parameters)
  const { current, previous } = periodsOf(context.snapshot, parameters)
  const read = current && { from: (previous ?? current).from, to: current.to }
  const days = read && previous && isFiltered(parameters) ? await withEarlierVisits(context, read) : read
  const { ownHosts } = await prepareSteps(context, { days: days ?? {}, keep: false })
  return answer(context, parameters, ownHosts)
}

/** Computes what all questions about a snapshot share, and gives the function that answers them. */
export async function prepareTraffic(
  context: QueryContext,
): Promise<(parameters: TrafficParameters) => Promise<Traffic>> {
  const { ownHosts } = await prepareSteps(context, { days: {}, keep: true })
  return async (parameters) => {
    checkUsers(context, 'clickstream', parameters)
    return answer(context, parameters, ownHosts)
  }
}

async function answer(context: QueryContext, parameters: TrafficParameters, ownHosts: string[]): Promise<Traffic> {
  const { engine, snapshot } = context
  const { current, previous } = periodsOf(snapshot, parameters)
  const interval = parameters.interval ?? (current && lengthOf(current) <= 3 ? 'hour' : 'day')
  if (!current)
    return { period: null, totals: totalsOf(), previous: null, interval, series: [], ...listsOf([]), ownHosts }

  const before = previous && (await countTraffic(engine, await select(context, parameters, previous), previous, 'day'))
  const selection = await select(context, parameters, current)
  const { totals, series } = await countTraffic(engine, selection, current, interval)
  return {
    period: toPeriod(current),
    totals,
    previous: before ? { ...toPeriod(previous), ...before.totals } : null,
    interval,
    series,
    ...listsOf(await rankTraffic(engine, selection, parameters.limit ?? 10)),
    ownHosts,
  }
}

/** Filters judge a pageview by its visit, which is stored under the day that it began. */
async function withEarlierVisits({ engine, snapshot }: QueryContext, days: Days): Promise<Days> {
  await snapshot.scan(engine, PAGEVIEWS.name, { days, as: 'traffic_pageview_files' })
  const [first] = await engine.rows<{ ms: number | null }>(
    'SELECT min(visit_start_ms) AS ms FROM traffic_pageview_files',
  )
  if (typeof first?.ms !== 'number') return days
  // A zone's day is at most one before UTC's.
  const from = addDays('19700101', Math.floor(first.ms / DAY_MS) - 1)
  return from < days.from ? { ...days, from } : days
}
