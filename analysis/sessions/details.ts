import { INTERACTION_FIELDS } from '../../etl/load/tables.js'
import { isOneOf } from '../../warehouse/engines/dialect.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import type { SessionAction } from './result.js'

/** Orders the actions of a session. An event sorts after a pageview with the same time. */
export const ACTION_ORDER = 'at_ms, step NULLS LAST, log_id, log_line'

/** The columns of a `SessionAction`. A login applies to the whole session. */
export const DETAIL_COLUMNS = `coalesce(min(login) OVER (PARTITION BY session_id), user_id) AS user_id,
  session_id, page_id, action_time, ${INTERACTION_FIELDS}`

type Search = Pick<SessionAction, 'session_id' | 'search_keyword'>

export const readActions = (engine: Engine, sessions: readonly string[]): Promise<SessionAction[]> =>
  engine.rows(
    `SELECT ${DETAIL_COLUMNS} FROM analysis_actions WHERE ${isOneOf(engine.dialect, 'session_id', sessions)}
    ORDER BY session_id, ${ACTION_ORDER}`,
  )

/** Reads only the searches, which is much cheaper than `readActions`. */
export const readSearches = (engine: Engine, sessions: readonly string[]): Promise<Search[]> =>
  engine.rows(
    `SELECT session_id, search_keyword FROM (
      SELECT session_id, search_keyword, row_number() OVER (PARTITION BY session_id ORDER BY ${ACTION_ORDER}) AS action_no
      FROM analysis_actions WHERE ${isOneOf(engine.dialect, 'session_id', sessions)}
    ) numbered WHERE search_keyword IS NOT NULL ORDER BY action_no`,
  )

/** Collects each session's keywords, in order of first search. */
export function keywordsBySession(actions: readonly Search[]): Map<string, Set<string>> {
  const keywords = new Map<string, Set<string>>()
  for (const { session_id, search_keyword } of actions) {
    if (search_keyword !== null)
      keywords.set(session_id, (keywords.get(session_id) ?? new Set<string>()).add(search_keyword))
  }
  return keywords
}
