import { isOneOf } from '../../warehouse/engines/dialect.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { IN_AUDIENCE } from './audience.js'
import type { TopCategory, TopSession } from './result.js'

const TOP = 10

/** Finds the audience's top ten categories, and for each the ten sessions with the most clicks. */
export async function topCategories(engine: Engine): Promise<{ categories: TopCategory[]; sessions: TopSession[] }> {
  const { dialect } = engine
  // Aggregating first leaves far fewer rows to join with the audience.
  await engine.table(
    'analysis_clicks',
    `SELECT * FROM (
      SELECT session_id, click_category_id AS category_id, count(*) AS click_count FROM analysis_actions GROUP BY 1, 2
    ) counted WHERE ${IN_AUDIENCE}`,
  )
  const explodeIds = (field: string) =>
    `(SELECT ${dialect.explode(field, ',')} AS id FROM analysis_actions WHERE ${field} IS NOT NULL AND ${IN_AUDIENCE})`
  const categories = await engine.rows<TopCategory>(
    `WITH mentions AS (
      SELECT category_id, click_count AS clicks, 0 AS orders, 0 AS payments FROM analysis_clicks
      UNION ALL SELECT ${dialect.trim('id')}, 0, 1, 0 FROM ${explodeIds('order_category_ids')} ordered
      UNION ALL SELECT ${dialect.trim('id')}, 0, 0, 1 FROM ${explodeIds('pay_category_ids')} paid
    )
    SELECT category_id, sum(clicks) AS click_count, sum(orders) AS order_count, sum(payments) AS pay_count
    FROM mentions WHERE category_id <> '' GROUP BY category_id
    ORDER BY click_count DESC, order_count DESC, pay_count DESC, category_id LIMIT ${TOP}`,
  )
  const ids = categories.map(({ category_id }) => category_id)
  // Finding each category's tenth best count first leaves few sessions to sort.
  const sessions = await engine.rows<TopSession>(
    `WITH levels AS (
      SELECT category_id, click_count,
        sum(count(*)) OVER (PARTITION BY category_id ORDER BY click_count DESC) - count(*) AS sessions_above
      FROM analysis_clicks WHERE ${isOneOf(dialect, 'category_id', ids)} GROUP BY category_id, click_count
    ),
    ranked AS (
      SELECT category_id, session_id, click_count,
        row_number() OVER (PARTITION BY category_id ORDER BY click_count DESC, session_id) AS session_rank
      FROM analysis_clicks JOIN levels USING (category_id, click_count) WHERE sessions_above < ${TOP}
    )
    SELECT category_id, session_id, click_count FROM ranked WHERE session_rank <= ${TOP} ORDER BY session_rank`,
  )
  await engine.drop('analysis_clicks')
  return { categories, sessions: ids.flatMap((id) => sessions.filter(({ category_id }) => category_id === id)) }
}
