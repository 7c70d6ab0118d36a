import { isProbe, isRequestFor } from '../../model/facts/request-kinds.js'
import type { Dialect } from '../../warehouse/engines/dialect.js'
import type { QueryContext } from '../query-context.js'
import { defineAudience, filtersSessions } from '../sessions/audience.js'
import { defineSource } from '../sessions/source.js'
import { DIMENSIONS, type Dimension } from './dimensions.js'
import type { TrafficParameters } from './parameters.js'
import { type Days, isInDays } from './periods.js'

/** The rows that pass the filters, each as a FROM clause with its WHERE. */
export interface TrafficSelection extends Readonly<Record<'visits' | 'robotVisits' | 'errors', string>> {
  /** People's and robots' alike, so that one pass over them also serves the account. */
  readonly pageviews: string
  /** The condition on `robot_reason` for the pageviews that count. */
  readonly isCounted: string
}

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
    DIMENSIONS.filter(isWanted).flatMap(({ name }) => {
      const value = parameters[name]
      return value === undefined ? [] : `${name} = ${engine.dialect.text(value)}`
    })
  const byRobot = conditions(({ level }) => level === 'robot')
  const byVisit = [...conditions(({ level }) => level === 'visit'), ...byRobot]
  const byPageview = conditions(({ level }) => level === 'pageview')
  const byError = conditions(({ level, filtersErrors }) => level === 'error' || filtersErrors)
  const hasErrorFilter = conditions(({ level }) => level === 'error').length > 0
  const hasPageviewOnlyFilter = byPageview.some((test) => !byError.includes(test))
  const inDays = isInDays(days)
  // This includes visits that began before the range, because their pageviews may fall inside it.
  const overlaps = `dt <= '${days.to}' AND last_dt >= '${days.from}'`
  const hasRobots = parameters.includeBots || byRobot.length > 0
  const base = hasRobots ? [inDays] : [inDays, 'NOT is_robot']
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
  const matching = `SELECT visit FROM ${where('traffic_visits', [overlaps, ...visitTests])}`
  if (visitTests.length > 0) await engine.table('traffic_matching', matching)
  const isMatching = visitTests.length > 0 ? ['visit IN (SELECT visit FROM traffic_matching)'] : []

  // Pageviews and errors are filtered directly by their own dimensions, and through the visits by the others.
  const ofVisits = byVisit.length > 0 || hasErrorFilter ? isMatching : []
  const visitors = `SELECT guid FROM ${where('traffic_visits', isMatching)}`
  const ofVisitors = byVisit.length > 0 || hasPageviewOnlyFilter ? [`guid IN (${visitors})`] : []
  return {
    visits: where('traffic_visits', [...base, ...isMatching]),
    robotVisits: where('traffic_visits', [inDays, 'is_robot', ...isMatching]),
    pageviews: where('traffic_pageviews', [inDays, ...byPageview, ...ofVisits]),
    isCounted: hasRobots ? 'true' : "robot_reason = '-'",
    errors: where(hasRobots ? 'traffic_errors' : judgedErrors(engine.dialect, overlaps), [
      ...base,
      ...byError,
      ...ofVisitors,
    ]),
  }
}

/**
 * A failed request is in no visit, so it is a robot's if all its visitor's visits are. A reader who follows a broken link
 * has no visit either, so a visitor with none is a robot only if it probed, or missed several pages. Missing
 * icons and other assets do not count, as a browser asks for those by itself.
 */
const judgedErrors = (dialect: Dialect, visitsInRange: string) => `(
  SELECT e.*, CASE WHEN is_bot THEN true WHEN only_robot IS NOT NULL THEN only_robot
    ELSE status < '500' AND coalesce(is_scanning, false) END AS is_robot
  FROM traffic_errors e LEFT JOIN (
    SELECT guid, bool_and(is_robot) AS only_robot FROM traffic_visits WHERE ${visitsInRange} GROUP BY guid
  ) v ON v.guid = e.guid LEFT JOIN (
    SELECT guid, dt, bool_or(${isProbe(dialect)} OR status = '400' OR request NOT LIKE '/%')
      OR count(DISTINCT CASE WHEN NOT ${isRequestFor(dialect, 'asset', 'icon', 'style')} THEN request END) >= 3 AS is_scanning
    FROM traffic_errors WHERE status < '500' AND NOT is_bot GROUP BY guid, dt
  ) s ON s.guid = e.guid AND s.dt = e.dt) judged_errors`
