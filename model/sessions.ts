import type { Dialect } from '../warehouse/engines/dialect.js'

/** How the rows of a relation of keys make sessions. */
export interface SessionRules {
  readonly timeoutMs: number
  /** The columns that order one visitor's pageviews. */
  readonly order: readonly string[]
  /** Whether the keys have `known_start_ms` and `known_step`, for sessions whose earlier rows are stored and left out. */
  readonly resumes: boolean
}

/** What a visit's last pageview counts as its stay. */
export const LAST_STAY_MS = 60_000

/** The place and the step at which a session opens travel in one number, as place × this + step. */
const STEPS = 2 ** 31

export const sessionId = (guid: string, startMs: string): string => `md5(${guid} || ':' || CAST(${startMs} AS STRING))`

/**
 * Sessionizes narrow keys: `row_id`, `visitor`, and the order's columns. Each row gets its `visit_start_ms`, its
 * `visit_step`, and its `stay_ms`, which is NULL for a visit's last. Rows that differ in `apart` never meet.
 */
export function sessionSteps(
  dialect: Dialect,
  keys: string,
  rules: SessionRules,
  apart: readonly string[] = [],
): string {
  const group = [...apart, 'visitor'].join(', ')
  const [firstStart, firstStep] = rules.resumes ? ['known_start_ms', 'known_step'] : ['instant_ms', '1']
  return `
    WITH neighbours AS (
      SELECT *,
             row_number() OVER timeline AS place,
             instant_ms - lag(instant_ms) OVER timeline AS since_ms,
             (lead(instant_ms) OVER timeline) - instant_ms AS until_ms
      FROM ${keys}
      WINDOW timeline AS (PARTITION BY ${group} ORDER BY ${rules.order.join(', ')})
    ),
    openings AS (
      SELECT row_id, ${group}, instant_ms, place, until_ms,
             CASE WHEN since_ms <= ${rules.timeoutMs} THEN NULL ELSE ${firstStart} END AS opened_ms,
             CASE WHEN since_ms <= ${rules.timeoutMs} THEN NULL ELSE CAST(place AS BIGINT) * ${STEPS} + ${firstStep} END AS opening
      FROM neighbours
    ),
    -- Both only grow, so the highest so far is the latest. DuckDB's last_value is quadratic in a session's length.
    opened AS (
      SELECT *, max(opened_ms) OVER so_far AS visit_start_ms, max(opening) OVER so_far AS last_opening
      FROM openings
      WINDOW so_far AS (PARTITION BY ${group} ORDER BY place ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW)
    )
    SELECT row_id, ${group}, instant_ms, visit_start_ms,
           CAST(place - ${dialect.divide('last_opening', STEPS)} + last_opening % ${STEPS} AS INT) AS visit_step,
           CASE WHEN until_ms <= ${rules.timeoutMs} THEN until_ms END AS stay_ms,
           place = 1 AS is_first,
           until_ms IS NULL AS is_last
    FROM opened`
}
