import type { QueryContext } from '../query-context.js'
import { defineAudience, picksSessions } from '../sessions/audience.js'
import { defineSource } from '../sessions/source.js'
import type { TrafficParameters } from './parameters.js'
import type { Days } from './periods.js'
import { lookupOf } from './prepare.js'
import { FILTERS, type Filter, PAGEVIEW_DIMENSIONS, VISIT_DIMENSIONS } from './result.js'

/** What passes the filters, each as the text that follows FROM. */
export interface Selection {
  readonly visits: string
  readonly botVisits: string
  readonly pageviews: string
  readonly errors: string
}

export const isFiltered = (parameters: TrafficParameters): boolean =>
  picksSessions(parameters) || FILTERS.some((name) => parameters[name] !== undefined)

/** Applies the filters to the prepared steps, for some days. */
export async function select(context: QueryContext, parameters: TrafficParameters, days: Days): Promise<Selection> {
  const { engine } = context
  const equal = (names: readonly Filter[]) =>
    names.flatMap((name) => {
      const value = parameters[name]
      return value === undefined ? [] : `${name} = ${engine.dialect.text(value)}`
    })
  const inDays = `dt BETWEEN '${days.from}' AND '${days.to}'`
  const counted = parameters.includeBots || parameters.bot !== undefined ? [inDays] : [inDays, 'NOT is_bot']
  const where = (from: string, conditions: readonly string[]) => `${from} WHERE ${conditions.join(' AND ')}`

  const byVisit = VISIT_DIMENSIONS.flatMap((name) => {
    const lookup = lookupOf(name)
    return equal([name]).map((test) =>
      lookup ? `${lookup.column} IN (SELECT value FROM ${lookup.view} WHERE ${test})` : test,
    )
  })
  byVisit.push(...equal(['bot']).map((test) => `is_bot AND agent IN (SELECT value FROM traffic_agents WHERE ${test})`))
  if (picksSessions(parameters)) {
    await defineSource(context, 'clickstream', { days })
    await defineAudience(context, 'clickstream', { ...parameters, includeBots: true })
    byVisit.push('session IN (SELECT session_id FROM analysis_audience)')
  }
  const byPageview = equal(PAGEVIEW_DIMENSIONS)
  const byError = equal(['status', 'errorPage', 'host'])
  const picksErrors = parameters.status !== undefined || parameters.errorPage !== undefined
  const picks = [...byVisit]
  if (byPageview.length > 0)
    picks.push(`visit IN (SELECT visit FROM ${where('traffic_pageviews', [inDays, ...byPageview])})`)
  if (picksErrors) picks.push(`guid IN (SELECT guid FROM ${where('traffic_errors', [inDays, ...byError])})`)
  // A visit that began earlier is picked too, for its pageviews on these days.
  const picked = `SELECT visit FROM ${where('traffic_visits', [`dt <= '${days.to}'`, `last_dt >= '${days.from}'`, ...picks])}`
  if (picks.length > 0) await engine.table('traffic_picked', picked)
  const isPicked = picks.length > 0 ? ['visit IN (SELECT visit FROM traffic_picked)'] : []

  const ofVisits = byVisit.length > 0 || picksErrors ? isPicked : []
  const visitors = `SELECT guid FROM ${where('traffic_visits', isPicked)}`
  const ofVisitors = byVisit.length > 0 || parameters.page !== undefined ? [`guid IN (${visitors})`] : []
  return {
    visits: where('traffic_visits', [...counted, ...isPicked]),
    botVisits: where('traffic_visits', [inDays, 'is_bot', ...isPicked]),
    pageviews: where('traffic_pageviews', [...counted, ...byPageview, ...ofVisits]),
    errors: where('traffic_errors', [...counted, ...byError, ...ofVisitors]),
  }
}
