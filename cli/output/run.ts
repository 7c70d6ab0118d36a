import path from 'node:path'
import type { Totals } from '../../analysis/totals.js'
import type { Config } from '../../config/load.js'
import type { EtlSummary } from '../../etl/summary.js'
import type { CollectSummary } from '../../ingest/collect.js'
import { describeLeftOut } from '../commands/collect.js'
import { describeLines, describeWork } from './etl.js'
import { formatTable } from './table.js'
import { formatCount, plural, printable, styled } from './terminal.js'

/** What `run --json` prints. */
interface RunResult {
  readonly collected: CollectSummary
  readonly etl: EtlSummary
  readonly totals: Totals
  readonly warehouse: string
  readonly report: string | null
}

const SHOWN_PATH = 70

export function describeRun({ collected, etl, totals, warehouse, report }: RunResult, config: Config): string {
  const outputs = [['tables', displayPath(warehouse)], ...(report ? [['report', displayPath(report)]] : [])]
  const commands = suggestions(totals, config).map((line) => `  ${printable(line)}`)
  const paragraphs = [
    ...describeLines(etl),
    describeLeftOut(collected).join('\n'),
    describeWork(etl).join('\n'),
    ...describeTotals(totals, etl, config),
    section('Output', formatTable(outputs, { indent: '  ' })),
    section('Try next', commands.join('\n')),
  ]
  return paragraphs.filter(Boolean).join('\n\n')
}

const section = (title: string, body: string) => `${styled('bold', title)}\n${body}`

function describeTotals(totals: Totals, etl: EtlSummary, { timezone }: Config): string[] {
  const { pageviews, visits, visitors, botPageviews, firstTime, lastTime, topPages } = totals
  if (pageviews === 0) {
    const isEmpty = Object.values(etl.tables).every((rows) => rows === 0)
    if (isEmpty) return ['The logs are empty, so the tables have no rows yet.']
    return ['There are no pageviews: no line is a request for a page.']
  }
  const counts = `${plural(pageviews, 'pageview')}, ${plural(visits, 'visit')}, ${plural(visitors, 'visitor')}`
  const bots =
    botPageviews > 0 ? `\n  ${formatCount(botPageviews)} of the pageviews are bots', which reports leave out` : ''
  const pages = topPages.map((page) => [formatCount(page.pageviews), page.path])
  return [
    section('In the warehouse', `  ${counts}\n  from ${firstTime} to ${lastTime} (${timezone})${bots}`),
    pages.length > 0 ? section('Top pages', formatTable(pages, { right: [0], indent: '  ', maxCell: SHOWN_PATH })) : '',
  ]
}

function suggestions({ pageviews }: Totals, config: Config): string[] {
  const dir = config.dir === path.resolve('millrace-data') ? '' : ` --dir ${shellQuote(displayPath(config.dir))}`
  const millrace = process.env.MILLRACE_COMMAND ?? 'millrace'
  const query =
    pageviews > 0
      ? 'SELECT inPage, count(*) AS visits FROM click_stream_visit GROUP BY 1 ORDER BY 2 DESC LIMIT 10'
      : 'SELECT reason, count(*) AS lines FROM weblog_origin GROUP BY 1'
  const commands = [...(pageviews > 0 ? ['serve', 'analyze'] : []), `sql "${query}"`]
  return commands.map((command) => `${millrace} ${command}${dir}`)
}

/** Makes a path relative if it is inside the working directory. */
function displayPath(location: string): string {
  const relative = path.relative('.', location)
  return location.includes('://') || relative.startsWith('..') ? location : relative || '.'
}

const shellQuote = (word: string) => (/^[\w./=+-]+$/.test(word) ? word : `'${word.replaceAll("'", String.raw`'\''`)}'`)
