import type { Config } from '../../config/load.js'
import { openStore } from '../../warehouse/storage/open.js'
import { type QueryContext, withQueryContext } from '../query-context.js'
import { checkUsers, daysOf } from '../sessions/audience.js'
import { EMPTY_ACCOUNT, queryAccount, splitPageviews } from './account.js'
import { LISTED_DIMENSIONS } from './dimensions.js'
import { statedHosts } from './facts.js'
import { countPageviews, countTraffic, rankTraffic, toLists, toTotals } from './figures.js'
import { queryFindings } from './findings.js'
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
  if (current)
    await prepareSteps(context, { days: { from: (previous ?? current).from, to: current.to }, materialize: false })
  return queryTraffic(context, parameters)
}

/** Precomputes what all traffic queries on a snapshot share, and returns the query function. */
export async function prepareTraffic(
  context: QueryContext,
): Promise<(parameters: TrafficParameters) => Promise<Traffic>> {
  await prepareSteps(context, { days: {}, materialize: true })
  return async (parameters) => {
    checkUsers(context, 'clickstream', parameters)
    return queryTraffic(context, parameters)
  }
}

async function queryTraffic(context: QueryContext, parameters: TrafficParameters): Promise<Traffic> {
  const { config, engine, snapshot } = context
  const { current, previous } = resolvePeriods(snapshot, parameters)
  const interval = parameters.interval ?? (current && countDays(current) <= 3 ? 'hour' : 'day')
  const countryData = config.analysis.ipDatabase === undefined ? 'DB-IP' : 'ipDatabase'
  if (!current) {
    const findings = {
      account: EMPTY_ACCOUNT,
      assets: [],
      cdn: null,
      ownHosts: statedHosts(config),
      countryData,
    } as const
    return { period: null, totals: toTotals(), previous: null, interval, series: [], ...toLists([]), ...findings }
  }

  const before = previous ? await queryEarlier(context, parameters, previous) : null
  const selection = await select(context, parameters, current)
  await countPageviews(engine, selection, { listed: LISTED_DIMENSIONS, interval })
  const { totals, series } = await countTraffic(engine, selection, current, interval)
  const ranked = await rankTraffic(engine, selection, { listed: LISTED_DIMENSIONS, limit: parameters.limit ?? 10 })
  const { visits, ...findings } = await queryFindings(context, current)
  // Without filters, the pageviews that the account needs have just been counted.
  const counts = isFiltered(parameters) ? 'traffic_verdicts' : 'traffic_counts'
  const account = await queryAccount(context, current, await splitPageviews(engine, current, { counts, visits }))
  return {
    period: toPeriod(current),
    totals,
    previous: before,
    interval,
    series,
    ...toLists(ranked),
    account,
    ...findings,
    countryData,
  }
}

async function queryEarlier(
  context: QueryContext,
  parameters: TrafficParameters,
  days: Days,
): Promise<Traffic['previous']> {
  const selection = await select(context, parameters, days)
  await countPageviews(context.engine, selection, { listed: [], interval: 'day' })
  return { ...toPeriod(days), ...(await countTraffic(context.engine, selection, days, 'day')).totals }
}
