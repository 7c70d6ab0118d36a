import { storedErrors } from '../../model/traffic/daily-counts.js'
import { DIMENSIONS, type Dimension } from '../../model/traffic/dimensions.js'
import { definePageviews, pageviewsQuery } from '../../model/traffic/views.js'
import { DAILY_COUNTS } from '../../warehouse/schema/summary-tables.js'
import { isInRange } from '../../warehouse/storage/snapshot.js'
import { type QueryContext, storedTables } from '../query-context.js'
import { defineAudience, filtersSessions } from '../sessions/audience.js'
import { defineSource } from '../sessions/source.js'
import { defineVisits } from './facts.js'
import type { TrafficParameters } from './parameters.js'
import { type Days, isInDays } from './periods.js'

/** The rows that pass the filters, each as a FROM clause with its WHERE. Those with `is_robot` may not count. */
export type TrafficSelection = Readonly<Record<'pageviews' | 'visits' | 'errors', string>>

export const isFiltered = (parameters: TrafficParameters): boolean =>
  filtersSessions(parameters) || DIMENSIONS.some(({ name }) => parameters[name] !== undefined)

/** Whether robots count in the figures. A filter on robots implies it. */
export const countsRobots = (parameters: TrafficParameters): boolean =>
  Boolean(parameters.includeBots) ||
  DIMENSIONS.some(({ name, level }) => level === 'robot' && parameters[name] !== undefined)

const where = (from: string, tests: readonly string[]) => `${from} WHERE ${tests.join(' AND ') || 'true'}`
const isIn = (key: string, from: string) => `${key} IN (SELECT ${key} FROM ${from})`

/** Defines the views of some days, and applies the filters to them. */
export async function select(
  context: QueryContext,
  parameters: TrafficParameters,
  days: Days,
): Promise<TrafficSelection> {
  const { engine } = context
  const tables = storedTables(context)
  const isWanted = (day: string) => isInRange(day, days)
  await defineVisits(context, await definePageviews(tables, isWanted))
  await tables.scan('traffic_error_files', DAILY_COUNTS, isWanted)
  const errors = `(${storedErrors('traffic_error_files')}) errors`

  const conditions = (isChosen: (dimension: Dimension) => unknown) =>
    DIMENSIONS.filter(isChosen).flatMap(({ name }) => {
      const value = parameters[name]
      return value === undefined ? [] : `${name} = ${engine.dialect.text(value)}`
    })
  const byVisit = conditions(({ level }) => level === 'visit' || level === 'robot')
  const byPageview = conditions(({ level }) => level === 'pageview')
  const byError = conditions(({ level, filtersErrors }) => level === 'error' || filtersErrors)
  const hasErrorFilter = conditions(({ level }) => level === 'error').length > 0
  const hasPageviewOnlyFilter = byPageview.some((test) => !byError.includes(test))

  if (filtersSessions(parameters)) {
    await defineSource(context, 'clickstream', { days })
    await defineAudience(context, 'clickstream', { ...parameters, includeBots: true })
    byVisit.push('session IN (SELECT session_id FROM analysis_audience)')
  }
  const pageviewsOf = (from: string) => `(${pageviewsQuery(engine.dialect, from)}) pageviews`
  const throughOthers = [
    ...(byPageview.length > 0 ? [isIn('session', where(pageviewsOf('traffic_pageview_files'), byPageview))] : []),
    ...(hasErrorFilter ? [isIn('guid', where(errors, byError))] : []),
  ]
  // This includes visits that began before the days, because their pageviews may fall inside them.
  let visits = where('traffic_visits', [`last_dt >= '${days.from}'`, ...byVisit, ...throughOthers])
  if (throughOthers.length > 0) {
    await engine.table('traffic_matching', `SELECT session FROM ${visits}`)
    visits = where('traffic_visits', [isIn('session', 'traffic_matching')])
  }

  // Pageviews and errors are filtered directly by their own dimensions, and through the visits by the others.
  // Pageviews are joined with the visits that count before anything else, so that the engine can filter as it scans.
  const counted = isIn('session', `${visits} AND (${countsRobots(parameters)} OR NOT is_robot)`)
  const ofVisits = `(SELECT *, false AS is_robot, '-' AS robot_reason FROM ${pageviewsOf(where('traffic_pageview_files', [counted]))}) counted`
  const ofVisitors = byVisit.length > 0 || hasPageviewOnlyFilter ? [isIn('guid', visits)] : []
  return {
    visits: `${visits} AND ${isInDays(days)}`,
    pageviews: where(byVisit.length > 0 || hasErrorFilter ? ofVisits : 'traffic_pageviews', byPageview),
    errors: where(errors, [...byError, ...ofVisitors]),
  }
}
