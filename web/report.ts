import { createHash } from 'node:crypto'
import path from 'node:path'
import { concurrently } from '../analysis/concurrently.js'
import { type QueryContext, withQueryContext } from '../analysis/query-context.js'
import { analyzeSessions } from '../analysis/sessions/analyze.js'
import { latestDays, storedDays } from '../analysis/stored-days.js'
import { trafficFigures } from '../analysis/traffic/traffic.js'
import { writeDurably } from '../common/files.js'
import type { Config } from '../config/load.js'
import { readAsset } from './assets.js'
import { BASE_POLICY, htmlPage } from './page.js'
import { queryConfig } from './query-config.js'
import { LISTED_ROWS, type ReportData } from './responses.js'

/** The session analysis reads every pageview, so on a busy site the report has it for the latest days only. */
const MAX_ANALYZED_PAGEVIEWS = 1_000_000

/** Writes `report.html`, which is self-contained, in the data folder. Returns its path. */
export async function writeReport(config: Config, precomputed?: ReportData['figures']): Promise<string> {
  const [figures, script, style] = await Promise.all([
    precomputed === undefined ? withQueryContext(await queryConfig(config), {}, reportFigures) : precomputed,
    readAsset('report.js'),
    readAsset('style.css'),
  ])
  const file = path.join(config.dir, 'report.html')
  const data = { written: new Date().toISOString(), timezone: config.timezone, figures }
  await writeDurably(file, renderPage(data, script, style))
  return file
}

/** Computes the report's figures. The context must be open for all days. */
export async function reportFigures(context: QueryContext): Promise<ReportData['figures']> {
  const period = storedDays(context.snapshot.manifest)?.recent
  if (!period) return null
  const sessionPeriod = latestDays(context.snapshot, period, MAX_ANALYZED_PAGEVIEWS)
  const [traffic, sessions] = await concurrently(
    context,
    (own) => trafficFigures(own, { ...period, limit: LISTED_ROWS }),
    (own) => analyzeSessions(own, { ...sessionPeriod, source: 'clickstream' }, { details: false }),
  )
  return { period, traffic, sessionPeriod, sessions }
}

function renderPage(data: ReportData, script: string, style: string): string {
  const hash = (text: string) => `'sha256-${createHash('sha256').update(text).digest('base64')}'`
  const { figures } = data
  const { visitors = 0, visits = 0, pageviews = 0 } = figures?.traffic.totals ?? {}
  return htmlPage({
    title: figures ? `Traffic from ${figures.period.startDate} to ${figures.period.endDate} · millrace` : 'millrace',
    head: `<meta http-equiv="Content-Security-Policy" content="${BASE_POLICY}; script-src ${hash(script)}; style-src ${hash(style)}">
<style>${style}</style>`,
    // The noscript text is for mail previews. `<` is escaped in the data, so that it cannot close the script element.
    body: `<noscript><p class="nothing">Visitors: ${visitors}. Visits: ${visits}. Pageviews: ${pageviews}. Open this file in a browser for the rest.</p></noscript>
<script type="application/json" id="data">${JSON.stringify(data).replaceAll('<', '\\u003c')}</script>
<script>${script}</script>`,
  })
}
