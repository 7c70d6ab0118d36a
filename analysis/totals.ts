import { PAGEVIEWS, VISITS } from '../warehouse/tables.js'
import type { Reading } from './reading.js'

/** The whole warehouse at a glance. */
export interface Totals {
  readonly pageviews: number
  readonly visits: number
  readonly visitors: number
  /** How many of the pageviews are in bots' visits. */
  readonly botPageviews: number
  readonly firstTime: string | null
  readonly lastTime: string | null
  /** Without bots. */
  readonly topPages: readonly { readonly path: string; readonly pageviews: number }[]
}

const TOP_PAGES = 5

export async function totalsOf({ engine, snapshot }: Reading): Promise<Totals> {
  await snapshot.scan(engine, VISITS.name)
  await snapshot.scan(engine, PAGEVIEWS.name)
  const [counts] = await engine.rows<Omit<Totals, 'topPages'>>(`
    SELECT coalesce(sum(pageVisits), 0) AS pageviews, count(*) AS visits, count(DISTINCT guid) AS visitors,
           coalesce(sum(pageVisits) FILTER (WHERE is_bot), 0) AS botPageviews,
           min(inTime) AS firstTime, max(outTime) AS lastTime
    FROM ${VISITS.name}`)
  const topPages = await engine.rows<Totals['topPages'][number]>(`
    WITH requests AS (SELECT request, count(*) AS views FROM ${PAGEVIEWS.name} WHERE NOT is_bot GROUP BY request)
    SELECT split_part(split_part(request, '?', 1), '#', 1) AS path, sum(views) AS pageviews
    FROM requests GROUP BY 1 ORDER BY pageviews DESC, path LIMIT ${TOP_PAGES}`)
  return { ...(counts as Omit<Totals, 'topPages'>), topPages }
}
