import { createHash } from 'node:crypto'
import path from 'node:path'
import { withReading } from '../analysis/reading.js'
import { storedDays } from '../analysis/recent-days.js'
import { analyzeSessions } from '../analysis/sessions/analyze.js'
import { trafficFigures } from '../analysis/traffic/traffic.js'
import type { Config } from '../config/load.js'
import { writeDurably } from '../ingest/durable.js'
import { readManifest } from '../warehouse/manifest.js'
import { openStore } from '../warehouse/store.js'
import type { ReportData } from './answers.js'
import { readAsset } from './assets.js'
import { BASE_POLICY, htmlPage } from './page.js'
import { readingConfig } from './reading-config.js'

/** Writes `report.html` in the data folder, and gives its path. It is one file, and opens offline. */
export async function writeReport(config: Config): Promise<string> {
  const file = path.join(config.dir, 'report.html')
  const [figures, script, style] = await Promise.all([
    figuresOf(await readingConfig(config)),
    readAsset('report.js'),
    readAsset('style.css'),
  ])
  await writeDurably(
    file,
    pageOf({ written: new Date().toISOString(), timezone: config.timezone, figures }, script, style),
  )
  return file
}

async function figuresOf(config: Config): Promise<ReportData['figures']> {
  const period = storedDays(await readManifest(await openStore(config)))?.recent
  if (!period) return null
  return withReading(config, {}, async (reading) => ({
    period,
    traffic: await trafficFigures(reading, { ...period, limit: 50 }),
    sessions: await analyzeSessions(reading, { ...period, source: 'clickstream' }, { details: false }),
  }))
}

function pageOf(data: ReportData, script: string, style: string): string {
  const hash = (text: string) => `'sha256-${createHash('sha256').update(text).digest('base64')}'`
  const { figures } = data
  const { visitors = 0, visits = 0, pageviews = 0 } = figures?.traffic.totals ?? {}
  return htmlPage({
    title: figures ? `Traffic from ${figures.period.startDate} to ${figures.period.endDate} · millrace` : 'millrace',
    head: `<meta http-equiv="Content-Security-Policy" content="${BASE_POLICY}; script-src ${hash(script)}; style-src ${hash(style)}">
<style>${style}</style>`,
    // A mail program's preview runs no script. With no `<` in the data, nothing there can end its element.
    body: `<noscript><p class="nothing">Visitors: ${visitors}. Visits: ${visits}. Pageviews: ${pageviews}. Open this file in a browser for the rest.</p></noscript>
<script type="application/json" id="data">${JSON.stringify(data).replaceAll('<', '\\u003c')}</script>
<script>${script}</script>`,
  })
}
