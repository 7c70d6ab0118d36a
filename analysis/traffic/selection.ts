import { storedErrors } from '../../model/traffic/daily-counts.js'
import { DIMENSIONS, type Dimension } from '../../model/traffic/dimensions.js'
import { definePageviews } from '../../model/traffic/views.js'
import { DAILY_COUNTS } from '../../warehouse/schema/summary-tables.js'
import { isInRange } from '../../warehouse/storage/snapshot.js'
import { type QueryContext, storedTables } from '../query-context.js'
import { defineAudience, filtersSessions } from '../sessions/audience.js'
import { defineSource } from '../sessions/source.js'
import { defineVisits } from './facts.js'
import type { TrafficParameters } from './parameters.js'
import { type Days, isInDays } from './periods.js'

/** The rows that pass the filters, people's and robots' alike, each as a FROM clause with its WHERE. */
export type TrafficSelection = Readonly<Record<'pageviews' | 'visits' | 'errors', string>>

export const isFiltered = (parameters: TrafficParameters): boolean =>
  filtersSessions(parameters) || DIMENSIONS.some(({ name }) => parameters[name] !== undefined)

/** Whether robots count in the figures. A filter on robots implies it. */
export const countsRobots = (parameters: TrafficParameters): boolean =>
  Boolean(parameters.includeBots) ||
  DIMENSIONS.some(({ name, level }) => level === 'robot' && parameters[name] !== undefined)

const where = (from: string, tests: readonly string[]) => `${from} WHERE ${tests.join(' AND ') || 'true'}`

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

  const throughOthers: string[] = []
  if (filtersSessions(parameters)) {
    await defineSource(context, 'clickstream', { days })
    await defineAudience(context, 'clickstream', { ...parameters, includeBots: true })
    byVisit.push('session IN (SELECT session_id FROM analysis_audience)')
  }
  if (byPageview.length > 0)
    throughOthers.push(`session IN (SELECT session FROM ${where('traffic_pageviews', byPageview)})`)
  if (hasErrorFilter) throughOthers.push(`guid IN (SELECT guid FROM ${where(errors, byError)})`)
  // This includes visits that began before the days, because their pageviews may fall inside them.
  let matching = [`last_dt >= '${days.from}'`, ...byVisit]
  if (throughOthers.length > 0) {
    await engine.table(
      'traffic_matching',
      `SELECT session FROM ${where('traffic_visits', [...matching, ...throughOthers])}`,
    )
    matching = ['session IN (SELECT session FROM traffic_matching)']
  }
  const isOfMatching = (key: string) => [`${key} IN (SELECT ${key} FROM ${where('traffic_visits', matching)})`]

  // Pageviews and errors are filtered directly by their own dimensions, and through the visits by the others.
  const ofVisits = byVisit.length > 0 || hasErrorFilter ? isOfMatching('session') : []
  const ofVisitors = byVisit.length > 0 || hasPageviewOnlyFilter ? isOfMatching('guid') : []
  return {
    visits: where('traffic_visits', [isInDays(days), ...matching]),
    pageviews: where('traffic_pageviews', [...byPageview, ...ofVisits]),
    errors: where(errors, [...byError, ...ofVisitors]),
  }
}
