import type { Dialect } from '../warehouse/engines/dialect.js'

/** How to split sorted pageviews into sessions. */
export interface SessionRules {
  readonly timeoutMs: number
  /** The columns that order one visitor's pageviews. */
  readonly order: readonly string[]
  /** Whether the keys have `known_start_ms` and `known_step`, for sessions whose earlier rows are stored and left out. */
  readonly resumes: boolean
}

/** The stay time given to a visit's last pageview. */
export const LAST_STAY_MS = 60_000

/** Row number and step are packed into one BIGINT, as row × this + step, so that max() carries both. */
const STEP_RANGE = 2 ** 31

export const sessionId = (guid: string, startMs: string): string => `md5(${guid} || ':' || CAST(${startMs} AS STRING))`

/**
 * Sessionizes narrow keys: `row_id`, `visitor`, and the order's columns. Each row gets its `visit_start_ms`, its
 * `visit_step`, and its `stay_ms`, which is NULL for a visit's last. `partitionBy` adds window partition columns.
 */
export function sessionSteps(
  dialect: Dialect,
  keys: string,
  rules: SessionRules,
  partitionBy: readonly string[] = [],
): string {
  const group = [...partitionBy, 'visitor'].join(', ')
  const [firstStart, firstStep] = rules.resumes ? ['known_start_ms', 'known_step'] : ['instant_ms', '1']
  return `
    WITH neighbours AS (
      SELECT *,
             row_number() OVER timeline AS row_no,
             instant_ms - lag(instant_ms) OVER timeline AS since_ms,
             (lead(instant_ms) OVER timeline) - instant_ms AS until_ms
      FROM ${keys}
      WINDOW timeline AS (PARTITION BY ${group} ORDER BY ${rules.order.join(', ')})
    ),
    starts AS (
      SELECT row_id, ${group}, instant_ms, row_no, until_ms,
             CASE WHEN since_ms <= ${rules.timeoutMs} THEN NULL ELSE ${firstStart} END AS start_ms,
             CASE WHEN since_ms <= ${rules.timeoutMs} THEN NULL ELSE CAST(row_no AS BIGINT) * ${STEP_RANGE} + ${firstStep} END AS packed
      FROM neighbours
    ),
    -- Both values only grow, so a running max gives the latest. DuckDB's last_value is quadratic in a session's length.
    carried AS (
      SELECT *, max(start_ms) OVER so_far AS visit_start_ms, max(packed) OVER so_far AS last_packed
      FROM starts
      WINDOW so_far AS (PARTITION BY ${group} ORDER BY row_no ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW)
    )
    SELECT row_id, ${group}, instant_ms, visit_start_ms,
           CAST(row_no - ${dialect.divide('last_packed', STEP_RANGE)} + last_packed % ${STEP_RANGE} AS INT) AS visit_step,
           CASE WHEN until_ms <= ${rules.timeoutMs} THEN until_ms END AS stay_ms,
           row_no = 1 AS is_first,
           until_ms IS NULL AS is_last
    FROM carried`
}
