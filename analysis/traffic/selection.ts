import type { QueryContext } from '../query-context.js'
import { defineAudience, filtersSessions } from '../sessions/audience.js'
import { defineSource } from '../sessions/source.js'
import { DIMENSIONS, type Dimension } from './dimensions.js'
import type { TrafficParameters } from './parameters.js'
import type { Days } from './periods.js'

/** The rows that pass the filters, each as a FROM clause with its WHERE. */
export type TrafficSelection = Readonly<Record<'visits' | 'botVisits' | 'pageviews' | 'errors', string>>

export const isFiltered = (parameters: TrafficParameters): boolean =>
  filtersSessions(parameters) || DIMENSIONS.some(({ name }) => parameters[name] !== undefined)

/** Applies the filters and a date range to the views of `prepareSteps`. */
export async function select(
  context: QueryContext,
  parameters: TrafficParameters,
  days: Days,
): Promise<TrafficSelection> {
  const { engine } = context
  const conditions = (isWanted: (dimension: Dimension) => unknown) =>
    DIMENSIONS.filter(isWanted).flatMap(({ name, lookup }) => {
      const value = parameters[name]
      if (value === undefined) return []
      const test = `${name} = ${engine.dialect.text(value)}`
      return lookup ? `${lookup} IN (SELECT value FROM traffic_${lookup} WHERE ${test})` : test
    })
  const byBot = conditions(({ level }) => level === 'bot').map((test) => `is_bot AND ${test}`)
  const byVisit = [...conditions(({ level }) => level === 'visit'), ...byBot]
  const byPageview = conditions(({ level }) => level === 'pageview')
  const byError = conditions(({ level, filtersErrors }) => level === 'error' || filtersErrors)
  const hasErrorFilter = conditions(({ level }) => level === 'error').length > 0
  const hasPageviewOnlyFilter = byPageview.some((test) => !byError.includes(test))
  const inDays = `dt BETWEEN '${days.from}' AND '${days.to}'`
  const base = parameters.includeBots || byBot.length > 0 ? [inDays] : [inDays, 'NOT is_bot']
  const where = (from: string, tests: readonly string[]) => `${from} WHERE ${tests.join(' AND ')}`

  if (filtersSessions(parameters)) {
    await defineSource(context, 'clickstream', { days })
    await defineAudience(context, 'clickstream', { ...parameters, includeBots: true })
    byVisit.push('session IN (SELECT session_id FROM analysis_audience)')
  }
  const visitTests = [...byVisit]
  if (byPageview.length > 0)
    visitTests.push(`visit IN (SELECT visit FROM ${where('traffic_pageviews', [inDays, ...byPageview])})`)
  if (hasErrorFilter) visitTests.push(`guid IN (SELECT guid FROM ${where('traffic_errors', [inDays, ...byError])})`)
  // Include visits that began before the range, because their pageviews may fall inside it.
  const matching = `SELECT visit FROM ${where('traffic_visits', [`dt <= '${days.to}'`, `last_dt >= '${days.from}'`, ...visitTests])}`
  if (visitTests.length > 0) await engine.table('traffic_matching', matching)
  const isMatching = visitTests.length > 0 ? ['visit IN (SELECT visit FROM traffic_matching)'] : []

  // Pageviews and errors are filtered directly by their own dimensions, and through the visits by the others.
  const ofVisits = byVisit.length > 0 || hasErrorFilter ? isMatching : []
  const visitors = `SELECT guid FROM ${where('traffic_visits', isMatching)}`
  const ofVisitors = byVisit.length > 0 || hasPageviewOnlyFilter ? [`guid IN (${visitors})`] : []
  return {
    visits: where('traffic_visits', [...base, ...isMatching]),
    botVisits: where('traffic_visits', [inDays, 'is_bot', ...isMatching]),
    pageviews: where('traffic_pageviews', [...base, ...byPageview, ...ofVisits]),
    errors: where('traffic_errors', [...base, ...byError, ...ofVisitors]),
  }
}
