import { isDeepStrictEqual } from 'node:util'
import { sumBy } from '../common/collections.js'
import { PAGEVIEWS } from '../warehouse/schema/tables.js'
import { type QueryContext, storedTables } from './query-context.js'
import { storedDays } from './stored-days.js'
import type { Account, Findings, Traffic } from './traffic/result.js'
import { trafficFigures } from './traffic/traffic.js'

/** Totals over the whole warehouse, for the summary of `run`. They equal the traffic figures of all days. */
export interface Totals extends Findings {
  /** These three and the top lists count people only. */
  readonly pageviews: number
  readonly visits: number
  readonly visitors: number
  /** The pageviews that are left out as robots'. With `pageviews`, they are the rows of `click_pageviews`. */
  readonly botPageviews: number
  readonly robots: Account['robots']
  /** The first and last pageview, whoever made it. */
  readonly firstTime: string | null
  readonly lastTime: string | null
  readonly topPages: readonly { readonly path: string; readonly pageviews: number }[]
  readonly topSources: readonly { readonly source: string; readonly visits: number }[]
}

const TOP_ROWS = 5

export const coversAllDays = ({ snapshot }: QueryContext, { period }: Traffic): boolean =>
  isDeepStrictEqual(period, storedDays(snapshot.manifest)?.days)

/** If unfiltered `traffic` figures cover every day, they are reused. */
export async function queryTotals(context: QueryContext, traffic?: Traffic): Promise<Totals> {
  const { config, engine } = context
  // The totals have no places, so no address is looked up.
  const withoutPlaces = { ...context, config: { ...config, analysis: { ...config.analysis, ipDatabase: undefined } } }
  const { totals, top, account, assets, cdn } =
    traffic && coversAllDays(context, traffic)
      ? traffic
      : await trafficFigures(withoutPlaces, { interval: 'day', limit: TOP_ROWS })
  const tables = storedTables(context)
  const days = tables.days(PAGEVIEWS)
  await tables.scan('outer_days', PAGEVIEWS, (day) => day === days[0] || day === days.at(-1))
  const [times] = await engine.rows<Pick<Totals, 'firstTime' | 'lastTime'>>(
    'SELECT min(time_local) AS firstTime, max(time_local) AS lastTime FROM outer_days',
  )
  return {
    pageviews: totals.pageviews,
    visits: totals.visits,
    visitors: totals.visitors,
    botPageviews: sumBy(account.robots, ({ pageviews }) => pageviews),
    robots: account.robots,
    firstTime: times?.firstTime ?? null,
    lastTime: times?.lastTime ?? null,
    topPages: top.page.slice(0, TOP_ROWS).map(({ name, count }) => ({ path: name, pageviews: count })),
    topSources: top.source.slice(0, TOP_ROWS).map(({ name, count }) => ({ source: name, visits: count })),
    assets,
    cdn,
  }
}
