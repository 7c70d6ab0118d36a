import { MillraceError } from '../../common/errors.js'
import type { Config } from '../../config/load.js'
import { readEtlState } from '../../etl/plan/state.js'
import { errorCounts, pageviewCounts, TIME_LISTS, VISIT_LISTS, visitCounts } from '../../model/traffic/counts.js'
import { defineStoredCounts } from '../../model/traffic/monthly-counts.js'
import { isOneOf } from '../../warehouse/engines/dialect.js'
import { VISIT_FACTS } from '../../warehouse/schema/tables.js'
import { isMigrated, unmigratedError } from '../../warehouse/storage/manifest.js'
import { openStore } from '../../warehouse/storage/open.js'
import { isInRange } from '../../warehouse/storage/snapshot.js'
import { openEmbeddedContext, openQueryContext, type QueryContext, storedTables } from '../query-context.js'
import { checkUsers } from '../sessions/audience.js'
import { EMPTY_ACCOUNT, queryAccountLists, toAccount } from './account.js'
import { defineVisits, isOverruled, statedHosts } from './facts.js'
import { querySeries, rankLists, type Scope, toLists, toTotals } from './figures.js'
import { toFindings } from './findings.js'
import type { TrafficParameters } from './parameters.js'
import { countDays, resolvePeriods, toPeriod } from './periods.js'
import type { Traffic } from './result.js'
import { countsRobots, isFiltered, select } from './selection.js'
import { countVisitors, readVisitors, type Visitors } from './visitors.js'

/** Opens the warehouse and computes traffic figures once. */
export async function readTraffic(config: Config, parameters: TrafficParameters): Promise<Traffic> {
  const context = await (isFiltered(parameters) ? openQueryContext : openEmbeddedContext)(config)
  try {
    context.snapshot.requireTables(await openStore(config))
    return await trafficFigures(context, parameters)
  } finally {
    await context.close()
  }
}

/** Computes traffic figures: from the summaries, or with a filter from the rows of the chosen days. */
export async function trafficFigures(context: QueryContext, parameters: TrafficParameters): Promise<Traffic> {
  const { config, engine, snapshot } = context
  checkUsers(context, 'clickstream', parameters)
  const { current: days, previous } = resolvePeriods(snapshot, parameters)
  const interval = parameters.interval ?? (days && countDays(days) <= 3 ? 'hour' : 'day')
  const countryData = config.analysis.ipDatabase === undefined ? 'DB-IP' : 'ipDatabase'
  if (!days) {
    const findings = { account: EMPTY_ACCOUNT, assets: [], cdn: null, ownHosts: statedHosts(config) }
    return {
      period: null,
      totals: toTotals(),
      previous: null,
      interval,
      series: [],
      ...toLists([]),
      ...findings,
      countryData,
    }
  }
  requireSummaries(context)

  const hasRobots = countsRobots(parameters)
  const before = previous
    ? await queryEarlier(context, parameters, { days: previous, interval: 'day', hasRobots })
    : null
  const scope = { days, interval, hasRobots }
  const { counts, visitors } = await count(context, parameters, scope)
  const { totals, series } = await querySeries(engine, counts, scope, visitors)
  const ranked = await rankLists(engine, counts, scope, parameters.limit ?? 10)
  const accountLists = await queryAccountLists(engine, 'traffic_summaries')
  return {
    period: toPeriod(days),
    totals,
    previous: before,
    interval,
    series,
    ...toLists(ranked),
    account: toAccount(snapshot, days, accountLists),
    ...toFindings(context, accountLists),
    countryData,
  }
}

function requireSummaries({ snapshot: { manifest } }: QueryContext): void {
  if (!isMigrated(manifest)) throw unmigratedError(manifest, 'the summaries are not filled yet')
  if (!readEtlState(manifest)?.summaryVersion)
    throw new MillraceError('the summaries are not filled yet; run millrace etl')
}

async function queryEarlier(context: QueryContext, parameters: TrafficParameters, scope: Scope) {
  const { counts, visitors } = await count(context, parameters, scope, TIME_LISTS)
  return { ...toPeriod(scope.days), ...(await querySeries(context.engine, counts, scope, visitors)).totals }
}

/** Defines `traffic_summaries`, and returns the relation that has the counts, of at least the lists in `only`. */
async function count(
  context: QueryContext,
  parameters: TrafficParameters,
  scope: Scope,
  only?: readonly string[],
): Promise<{ counts: string; visitors: Visitors }> {
  const { engine, snapshot } = context
  const { days, interval } = scope
  const isWanted = (day: string) => isInRange(day, days)
  await defineStoredCounts(storedTables(context), 'traffic_summaries', isWanted)
  const options = { byDay: false, byHour: interval === 'hour', ...(only && { only }) }

  if (isFiltered(parameters)) {
    const { pageviews, visits, errors } = await select(context, parameters, days)
    const counts = [
      pageviewCounts(pageviews, options),
      visitCounts(visits, options),
      ...(only ? [] : [errorCounts(errors, options)]),
    ]
    // In one statement, DuckDB would not filter the pageviews while it scans them, and would take five times as long.
    const partsOf = (part?: number) => (part === undefined ? counts : counts.slice(part, part + 1)).join(' UNION ALL ')
    await engine.tableInParts('traffic_counts', counts.length, partsOf)
    const visitors = await countVisitors(engine, visits, scope)
    await engine.drop('traffic_matching')
    return { counts: 'traffic_counts', visitors }
  }

  const recountsVisits = !only && isOverruled(context)
  if (recountsVisits || interval === 'hour')
    await snapshot.scan(engine, VISIT_FACTS.name, { days, as: 'traffic_fact_files' })
  const visitors =
    interval === 'hour'
      ? await countVisitors(
          engine,
          '(SELECT *, substr(start_time, 12, 2) AS hour FROM traffic_fact_files) visits WHERE true',
          scope,
        )
      : await readVisitors(context, scope)
  if (!recountsVisits) return { counts: 'traffic_summaries', visitors }
  await defineVisits(context, isWanted)
  await engine.view(
    'traffic_counts',
    `SELECT * FROM traffic_summaries WHERE NOT ${isOneOf(engine.dialect, 'list', VISIT_LISTS)}
    UNION ALL ${visitCounts('traffic_visits', { ...options, only: VISIT_LISTS })}`,
  )
  return { counts: 'traffic_counts', visitors }
}
