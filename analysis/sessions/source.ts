import { MillraceError } from '../../common/errors.js'
import { ACTIONS, INTERACTION_FIELDS } from '../../etl/load/tables.js'
import { PAGEVIEWS } from '../../warehouse/schema/tables.js'
import type { Snapshot } from '../../warehouse/storage/snapshot.js'
import { hasRows, type QueryContext } from '../query-context.js'
import { type ActionScope, defineClickstream } from './clickstream.js'

/** Where actions come from: the tables that `etl` writes, or files given to `load`. */
export type ActionSource = 'clickstream' | 'actions'

function defaultSource(snapshot: Snapshot): ActionSource | undefined {
  if (hasRows(snapshot, PAGEVIEWS.name)) return 'clickstream'
  if (snapshot.tables.has(ACTIONS.name)) return 'actions'
  return PAGEVIEWS.name in snapshot.manifest.tables ? 'clickstream' : undefined
}

export function chooseSource(
  { config, snapshot }: Omit<QueryContext, 'engine'>,
  requested: ActionSource | undefined,
): ActionSource {
  const source = requested ?? defaultSource(snapshot)
  if (source === 'actions' && !snapshot.tables.has(ACTIONS.name)) {
    throw new MillraceError(`${config.dir} has no actions; add them with millrace load ${ACTIONS.name} FILE`)
  }
  if (snapshot.manifest.commit === 0) {
    throw new MillraceError(
      `${config.dir} has nothing to analyze; use millrace run LOG or millrace load ${ACTIONS.name} FILE, or give --dir`,
    )
  }
  return source ?? 'clickstream'
}

/**
 * Defines two views, which have the same columns for either source:
 * - `analysis_actions`: `session_id`, `user_id`, `login`, `page_id`, `url`, `action_time`, `at_ms`, `step` (NULL for a
 *   tracker event), `log_id` and `log_line` (which order simultaneous events), and the `INTERACTION_FIELDS`.
 * - `analysis_sessions`: `session_id`, `visitor`, `remote_addr`, `is_robot`, `start_time`, `end_time`, `start_ms`,
 *   `end_ms` and `steps`.
 */
export const defineSource = (context: QueryContext, source: ActionSource, scope: ActionScope): Promise<void> =>
  source === 'clickstream' ? defineClickstream(context, scope) : defineLoadedActions(context, scope)

async function defineLoadedActions({ engine, snapshot }: QueryContext, { days }: ActionScope): Promise<void> {
  await snapshot.scan(engine, ACTIONS.name, { days, as: 'analysis_loaded' })
  await engine.view(
    'analysis_actions',
    `SELECT session_id, user_id, CAST(NULL AS STRING) AS login, page_id, CAST(NULL AS STRING) AS url, action_time,
      clock_ms AS at_ms, row_number() OVER (PARTITION BY session_id ORDER BY clock_ms, load_order) AS step,
      0 AS log_id, 0 AS log_line, ${INTERACTION_FIELDS}
    FROM analysis_loaded`,
  )
  await engine.view(
    'analysis_sessions',
    `SELECT session_id, min(user_id) AS visitor, CAST(NULL AS STRING) AS remote_addr, false AS is_robot,
      min(action_time) AS start_time, max(action_time) AS end_time, min(clock_ms) AS start_ms, max(clock_ms) AS end_ms,
      count(*) AS steps
    FROM analysis_loaded GROUP BY session_id`,
  )
}
