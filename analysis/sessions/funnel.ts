import { sumBy } from '../../common/collections.js'
import { isOneOf } from '../../warehouse/engines/dialect.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { IN_AUDIENCE } from './audience.js'
import type { PageHop } from './result.js'

/** Counts how often each page of the funnel is directly followed by the next. */
export async function pageConversion(engine: Engine, flow: readonly string[]): Promise<PageHop[]> {
  if (flow.length === 0) return []
  const moves = await engine.rows<{ page_id: string; next_page: string | null; times: number }>(
    `WITH flow_views AS (
      SELECT session_id, step, page_id FROM analysis_actions
      WHERE step IS NOT NULL AND ${isOneOf(engine.dialect, 'page_id', flow)} AND ${IN_AUDIENCE}
    )
    SELECT a.page_id, b.page_id AS next_page, count(*) AS times
    FROM flow_views a LEFT JOIN flow_views b ON b.session_id = a.session_id AND b.step = a.step + 1
    GROUP BY 1, 2`,
  )
  return flow.slice(1).map((to, index) => {
    const from = flow[index] ?? ''
    const onward = moves.filter(({ page_id }) => page_id === from)
    const views = sumBy(onward, ({ times }) => times)
    const hops = onward.find(({ next_page }) => next_page === to)?.times ?? 0
    return { from, to, views, hops, rate: hops / (views || 1) }
  })
}
