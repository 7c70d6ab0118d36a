import { UsageError } from '../../common/errors.js'
import { parseDay } from '../../common/time.js'
import { USERS } from '../../etl/load/tables.js'
import { isOneOf } from '../../warehouse/engines/dialect.js'
import type { DayRange } from '../../warehouse/storage/snapshot.js'
import { definePlaces } from '../places/labels.js'
import { hasRows, type QueryContext } from '../query-context.js'
import type { ActionSource } from './source.js'

/** The filters that select sessions. They combine with AND, and an absent one matches everything. */
export interface Audience {
  /** The first day whose actions count, as `2018-11-01`. */
  readonly startDate?: string
  /** The last day whose actions count. */
  readonly endDate?: string
  /** The youngest age that counts, from `user_info`. */
  readonly startAge?: number
  /** The oldest age that counts. */
  readonly endAge?: number
  /** Keeps users of one of these professions. */
  readonly professionals?: readonly string[]
  /** Keeps users in one of these cities. With an IP database, a visitor without a city is located by address. */
  readonly cities?: readonly string[]
  /** Keeps users with one of these values of `sex`. */
  readonly sex?: readonly string[]
  /** Keeps sessions that searched for any of these. */
  readonly keywords?: readonly string[]
  /** Keeps sessions that clicked any of these categories. */
  readonly categoryIds?: readonly string[]
  /** Whether robots' sessions count too. By default they do not. */
  readonly includeBots?: boolean
}

export const daysOf = ({ startDate, endDate }: Audience): DayRange => ({
  from: startDate && parseDay(startDate),
  to: endDate && parseDay(endDate),
})

const USER_FILTERS = ['startAge', 'endAge', 'professionals', 'cities', 'sex'] as const

/** A condition that limits `analysis_actions` to the audience. */
export const IN_AUDIENCE = 'session_id IN (SELECT session_id FROM analysis_audience)'

/** Whether there is a filter on users or actions, not only on days and robots. */
export const filtersSessions = (audience: Audience): boolean =>
  [...USER_FILTERS, 'keywords' as const, 'categoryIds' as const].some((key) => audience[key] !== undefined)

/** Throws if a filter needs `user_info` and that table is empty. */
export function checkUsers(
  { config, snapshot }: Omit<QueryContext, 'engine'>,
  source: ActionSource,
  audience: Audience,
): void {
  const hasPlaces = source === 'clickstream' && config.analysis.ipDatabase !== undefined
  const key = USER_FILTERS.find((key) => audience[key] !== undefined && !(key === 'cities' && hasPlaces))
  if (key && !hasRows(snapshot, USERS.name)) {
    throw new UsageError(`parameter ${key} needs ${USERS.name}; add it with millrace load ${USERS.name} FILE`)
  }
}

/** Computes `analysis_audience`: the source's sessions that pass the filters. */
export async function defineAudience(context: QueryContext, source: ActionSource, audience: Audience): Promise<void> {
  const { engine } = context
  const hasAction = (field: string, values: readonly string[] | undefined) =>
    values && `session_id IN (SELECT session_id FROM analysis_actions WHERE ${isOneOf(engine.dialect, field, values)})`
  const isUserFiltered = USER_FILTERS.some((key) => audience[key] !== undefined)
  const conditions = [
    audience.includeBots ? 'true' : 'NOT is_robot',
    hasAction('search_keyword', audience.keywords),
    hasAction('click_category_id', audience.categoryIds),
    ...(isUserFiltered ? userConditions(context, audience) : []),
  ]
  if (isUserFiltered) await defineSessionUsers(context, source, audience)
  await engine.table(
    'analysis_audience',
    `SELECT session_id, start_time, end_time, floor(end_ms / 1000) - floor(start_ms / 1000) AS seconds, steps
    FROM ${isUserFiltered ? 'analysis_session_users' : 'analysis_sessions'}
    WHERE ${conditions.filter(Boolean).join(' AND ')}`,
  )
}

const userConditions = (
  { engine: { dialect } }: QueryContext,
  { startAge, endAge, professionals, cities, sex }: Audience,
) => [
  startAge !== undefined && `age >= ${startAge}`,
  endAge !== undefined && `age <= ${endAge}`,
  professionals && isOneOf(dialect, 'professional', professionals),
  cities && isOneOf(dialect, 'city', cities),
  sex && isOneOf(dialect, 'sex', sex),
]

/** Joins each session to `user_info`, by the logged-in user if there is one, else by the visitor id. */
async function defineSessionUsers(context: QueryContext, source: ActionSource, { cities }: Audience): Promise<void> {
  const { config, engine, snapshot } = context
  const usesPlaces = cities !== undefined && source === 'clickstream' && config.analysis.ipDatabase !== undefined
  if (usesPlaces) await definePlaces(context, 'analysis_places', 'SELECT remote_addr AS value FROM analysis_sessions')
  await engine.scan('analysis_users', USERS, hasRows(snapshot, USERS.name) ? snapshot.files(USERS.name) : [])
  await engine.view(
    'analysis_session_users',
    `WITH logins AS (SELECT session_id, min(login) AS login FROM analysis_actions WHERE login IS NOT NULL GROUP BY session_id)
    SELECT s.*, u.age, u.professional, u.sex, ${usesPlaces ? 'coalesce(u.city, p.city)' : 'u.city'} AS city
    FROM analysis_sessions s
    LEFT JOIN logins l ON l.session_id = s.session_id
    LEFT JOIN analysis_users u ON u.user_id = coalesce(l.login, s.visitor)
    ${usesPlaces ? 'LEFT JOIN analysis_places p ON p.value = s.remote_addr' : ''}`,
  )
}
