// Verdicts for sessions whose visit, and so whose facts, retention has dropped.
import type { Settings } from '../../config/settings.js'
import type { Dialect } from '../../warehouse/engines/dialect.js'
import { LONG_VISIT_MS } from './days.js'
import { declaredVerdict, pathEvidence } from './declarations.js'
import { pollingEvidence } from './evidence.js'
import { isRequestFor } from './request-kinds.js'
import { firstOf, IS_POLLING } from './rules.js'

interface OrphanSources {
  /** Views of the oldest stored day. */
  readonly pageviews: string
  readonly requests: string
  /** The instant before which the visits are dropped. */
  readonly cutoffMs: number
}

/**
 * A query of `session` and `robot_reason`. Such a session is judged by the declarations and by `never stops` alone: a
 * monitor's never ends, so without that rule all its pageviews would become a person's.
 */
export function orphansQuery(dialect: Dialect, robots: Settings['robots'], sources: OrphanSources): string {
  const isLoaded = isRequestFor(dialect, 'style', 'asset', 'icon', 'beacon')
  const isMonitor = `${robots.byBehaviour} AND is_long AND ${IS_POLLING} AND NOT has_any_asset`
  return `
    WITH sessions AS (
      SELECT session, guid, min_by(http_user_agent, visit_step) AS agent, min_by(remote_addr, visit_step) AS remote_addr,
        min_by(is_bot, visit_step) AS is_bot, false AS is_listed, max(instant_ms) - min(instant_ms) >= ${LONG_VISIT_MS} AS is_long
      FROM ${sources.pageviews} WHERE visit_start_ms < ${sources.cutoffMs} GROUP BY session, guid),
    evidence AS (
      SELECT guid, ${pollingEvidence(dialect)}, ${pathEvidence(dialect, robots)},
        bool_or(screen <> '-' OR ${isLoaded}) AS has_any_asset
      FROM ${sources.requests} SEMI JOIN sessions USING (guid) GROUP BY guid),
    logged AS (SELECT bool_or(http_referer <> '-') AS logs_referrers FROM ${sources.pageviews})
    SELECT session, coalesce(${declaredVerdict(dialect, robots)}, ${firstOf([['never stops', isMonitor]])}, '-') AS robot_reason
    FROM sessions JOIN evidence USING (guid) CROSS JOIN logged`
}
