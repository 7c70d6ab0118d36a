import { isDeepStrictEqual } from 'node:util'
import { sumBy } from '../common/collections.js'
import { VISIT_FACTS } from '../warehouse/schema/tables.js'
import type { QueryContext } from './query-context.js'
import { storedDays } from './stored-days.js'
import { splitPageviews } from './traffic/account.js'
import { LISTED_DIMENSIONS } from './traffic/dimensions.js'
import { countPageviews, countTraffic, rankTraffic, toLists, toTotals } from './traffic/figures.js'
import { queryFindings } from './traffic/findings.js'
import { resolvePeriods } from './traffic/periods.js'
import { prepareSteps } from './traffic/prepare.js'
import type { Account, Findings, Traffic } from './traffic/result.js'
import { select } from './traffic/selection.js'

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

type Figures = Pick<Traffic, 'totals' | 'top' | 'assets' | 'cdn'> & { readonly account: Pick<Account, 'robots'> }

const TOP_ROWS = 5

export const coversAllDays = ({ snapshot }: QueryContext, { period }: Traffic): boolean =>
  isDeepStrictEqual(period, storedDays(snapshot.manifest)?.days)

/** If unfiltered `traffic` figures cover every day, they are reused, which saves every scan but one of the visits' times. */
export async function queryTotals(context: QueryContext, traffic?: Traffic): Promise<Totals> {
  const { engine, snapshot } = context
  const { totals, top, account, assets, cdn } =
    traffic && coversAllDays(context, traffic) ? traffic : await queryAllDays(context)
  await snapshot.scan(engine, VISIT_FACTS.name)
  const [times] = await engine.rows<Pick<Totals, 'firstTime' | 'lastTime'>>(
    `SELECT min(start_time) AS firstTime, max(end_time) AS lastTime FROM ${VISIT_FACTS.name}`,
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

/** Runs only those steps of the traffic figures that the totals need. */
async function queryAllDays({ config, engine, snapshot }: QueryContext): Promise<Figures> {
  const { current: days } = resolvePeriods(snapshot, {})
  if (!days) return { totals: toTotals(), ...toLists([]), account: { robots: [] }, assets: [], cdn: null }
  // The totals have no places, so no address is looked up.
  const context = { config: { ...config, analysis: { ...config.analysis, ipDatabase: undefined } }, engine, snapshot }
  await prepareSteps(context, { days, materialize: false })
  const listed = LISTED_DIMENSIONS.filter(({ name }) => name === 'page' || name === 'source')
  const selection = await select(context, {}, days)
  await countPageviews(engine, selection, { listed, interval: 'day' })
  const { totals } = await countTraffic(engine, selection, days, 'day')
  const { top } = toLists(await rankTraffic(engine, selection, { listed, limit: TOP_ROWS }))
  const { visits, assets, cdn } = await queryFindings(context, days)
  return { totals, top, assets, cdn, account: await splitPageviews(engine, days, { counts: 'traffic_counts', visits }) }
}
