import path from 'node:path'
import type { Totals } from '../../analysis/totals.js'
import type { Period, TrafficTotals } from '../../analysis/traffic/result.js'
import { shellQuote } from '../../common/quote.js'
import type { Config } from '../../config/load.js'
import type { EtlSummary } from '../../etl/summary.js'
import type { CollectSummary } from '../../ingest/collect.js'
import { describeLeftOut } from '../commands/collect.js'
import { formatFindings } from './account.js'
import { describeLines, describeWork } from './etl.js'
import { formatTable, titledTable } from './table.js'
import { formatCount, plural, printable, styled } from './terminal.js'

/** What `run --json` prints. */
interface RunResult {
  readonly collected: CollectSummary
  readonly etl: EtlSummary
  readonly totals: Totals
  /** People on the days of the report, if those are not all the days. */
  readonly recent: (Period & TrafficTotals) | null
  readonly warehouse: string
  readonly report: string | null
}

const SHOWN_PATH = 70

export function describeRun({ collected, etl, totals, recent, warehouse, report }: RunResult, config: Config): string {
  const outputs = [['tables', displayPath(warehouse)], ...(report ? [['report', displayPath(report)]] : [])]
  const commands = suggestions(totals, config).map((line) => `  ${printable(line)}`)
  const paragraphs = [
    ...describePeople({ totals, recent, etl }, config),
    ...describeRobots(totals),
    ...describeLines(etl),
    describeLeftOut(collected).join('\n'),
    describeWork(etl).join('\n'),
    // The ETL has warned of a CDN already.
    ...formatFindings({ ...totals, cdn: null }),
    section('Output', formatTable(outputs, { indent: '  ' })),
    section('Try next', commands.join('\n')),
  ]
  return paragraphs.filter(Boolean).join('\n\n')
}

const section = (title: string, body: string) => `${styled('bold', title)}\n${body}`

const countsOf = ({ visitors, visits, pageviews }: Totals | TrafficTotals) =>
  `${plural(visitors, 'visitor')}, ${plural(visits, 'visit')}, ${plural(pageviews, 'pageview')}`

function describePeople(
  { totals, recent, etl }: Pick<RunResult, 'totals' | 'recent' | 'etl'>,
  { timezone }: Config,
): string[] {
  const { pageviews, botPageviews, firstTime, lastTime, topPages, topSources } = totals
  if (pageviews + botPageviews === 0) {
    const isEmpty = Object.values(etl.tables).every((rows) => rows === 0)
    if (isEmpty) return ['The logs are empty, or their lines were removed, so the tables have no rows.']
    return ['There are no pageviews: no line is a request for a page.']
  }
  const lines = [
    pageviews > 0 ? countsOf(totals) : "none: every pageview is a robot's",
    ...(firstTime ? [`from ${firstTime} to ${lastTime} (${timezone})`] : []),
    ...(recent ? [`the report and the app open on ${recent.startDate} to ${recent.endDate}: ${countsOf(recent)}`] : []),
  ]
  const layout = { right: [0], maxCell: SHOWN_PATH }
  return [
    section('People', lines.map((line) => `  ${line}`).join('\n')),
    ...titledTable(
      'Top pages, by pageviews',
      topPages.map((page) => [formatCount(page.pageviews), page.path]),
      layout,
    ),
    ...titledTable(
      'Top sources, by visits',
      topSources.map((row) => [formatCount(row.visits), row.source]),
      layout,
    ),
  ]
}

function describeRobots({ pageviews, botPageviews, robots }: Totals): string[] {
  const title = `Set aside as robots': ${formatCount(botPageviews)} of the warehouse's ${plural(pageviews + botPageviews, 'pageview')}`
  return titledTable(
    title,
    robots.map((row) => [formatCount(row.pageviews), row.reason]),
    { right: [0] },
  )
}

const QUERIES = {
  people:
    'SELECT entry_page, count(*) AS visits FROM click_visit_facts WHERE NOT is_robot GROUP BY 1 ORDER BY 2 DESC LIMIT 10',
  lines: 'SELECT reason, count(*) AS lines FROM weblog_origin GROUP BY 1',
}

function suggestions({ pageviews, botPageviews }: Totals, config: Config): string[] {
  const dir = config.dir === path.resolve('millrace-data') ? '' : ` --dir ${shellQuote(displayPath(config.dir))}`
  const millrace = process.env.MILLRACE_COMMAND ?? 'millrace'
  const commands = [
    ...(pageviews + botPageviews > 0 ? ['serve', 'analyze --traffic'] : []),
    ...(pageviews > 0 ? ['analyze'] : []),
    `sql "${pageviews > 0 ? QUERIES.people : QUERIES.lines}"`,
  ]
  return commands.map((command) => `${millrace} ${command}${dir}`)
}

/** Makes a path relative if it is inside the working directory. */
function displayPath(location: string): string {
  const relative = path.relative('.', location)
  return location.includes('://') || relative.startsWith('..') ? location : relative || '.'
}
