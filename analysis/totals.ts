import { isDeepStrictEqual } from 'node:util'
import { urlPath } from '../warehouse/engines/url-sql.js'
import { PAGEVIEWS, VISITS } from '../warehouse/schema/tables.js'
import type { QueryContext } from './query-context.js'
import { storedDays } from './stored-days.js'
import type { Traffic } from './traffic/result.js'

/** Totals over the whole warehouse, for the summary of `run`. */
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

/** If unfiltered `traffic` figures cover every day, their top pages are reused, which saves a scan. */
export async function queryTotals(context: QueryContext, traffic?: Traffic): Promise<Totals> {
  const { engine, snapshot } = context
  await snapshot.scan(engine, VISITS.name)
  const [counts] = await engine.rows<Omit<Totals, 'topPages'>>(`
    SELECT coalesce(sum(pageVisits), 0) AS pageviews, count(*) AS visits, count(DISTINCT guid) AS visitors,
           coalesce(sum(pageVisits) FILTER (WHERE is_bot), 0) AS botPageviews,
           min(inTime) AS firstTime, max(outTime) AS lastTime
    FROM ${VISITS.name}`)
  const coversAll = traffic && isDeepStrictEqual(traffic.period, storedDays(snapshot.manifest)?.days)
  const topPages = coversAll
    ? traffic.top.page.slice(0, TOP_PAGES).map(({ name, count }) => ({ path: name, pageviews: count }))
    : await queryTopPages(context)
  return { ...(counts as Omit<Totals, 'topPages'>), topPages }
}

async function queryTopPages({ engine, snapshot }: QueryContext): Promise<Totals['topPages']> {
  await snapshot.scan(engine, PAGEVIEWS.name)
  return engine.rows(`
    WITH requests AS (SELECT request, count(*) AS views FROM ${PAGEVIEWS.name} WHERE NOT is_bot GROUP BY request)
    SELECT ${urlPath(engine.dialect, 'request')} AS path, sum(views) AS pageviews
    FROM requests GROUP BY 1 ORDER BY pageviews DESC, path LIMIT ${TOP_PAGES}`)
}
