import { LENGTH_BUCKETS, type SessionAnalysis, STEP_BUCKETS } from '../../analysis/sessions/result.js'
import { barChart, percent } from './bars.js'
import { titledTable } from './table.js'
import { formatCount, plural, styled } from './terminal.js'

const SHOWN_SESSIONS = 5
const MAX_CELL = 40

export function formatSessions(result: SessionAnalysis): string {
  const stats = result.session_aggr_stat
  if (stats.session_count === 0)
    return "No session passes the filters. Robots' sessions count only with --include-bots."
  const shares = (buckets: typeof LENGTH_BUCKETS | typeof STEP_BUCKETS) =>
    buckets.map(({ name, label }) => ({
      cells: [label.padEnd(11), formatCount(stats[name] * stats.session_count), percent(stats[name])],
      value: stats[name],
    }))
  const categories = result.top10_category.map(({ category_id, click_count, order_count, pay_count }) => ({
    cells: [category_id, ...[click_count, order_count, pay_count].map(formatCount)],
    value: click_count,
  }))
  const hops = result.page_split_convert_rate.map(({ from, to, views, hops, rate }) => ({
    cells: [`${from} → ${to}`, formatCount(views), formatCount(hops), percent(rate)],
    value: rate,
  }))
  return [
    styled('bold', plural(stats.session_count, 'session')),
    ...barChart('Length', shares(LENGTH_BUCKETS)),
    ...barChart('Steps', shares(STEP_BUCKETS)),
    ...barChart('Top categories', categories, { header: ['category', 'clicks', 'orders', 'payments'] }),
    ...topSessions(result),
    ...barChart('Conversion', hops, { header: ['hop', 'views', 'hops', 'rate'], full: 1 }),
    ...sample(result),
  ].join('\n\n')
}

function topSessions({ top10_category_session: sessions }: SessionAnalysis): string[] {
  const rows = sessions
    .filter(({ category_id }, index) => category_id !== sessions[index - 1]?.category_id)
    .map(({ category_id, session_id, click_count }) => [category_id, session_id, formatCount(click_count)])
  const header = ['category', 'session', 'clicks']
  return titledTable('Top session of each (--json has ten)', rows, { header, right: [2], maxCell: MAX_CELL })
}

function sample({ session_random_extract: sessions }: SessionAnalysis): string[] {
  const rows = sessions
    .filter((_, index) => index % Math.ceil(sessions.length / SHOWN_SESSIONS) === 0)
    .map((row) => [row.session_id, row.start_time, row.end_time.slice(11), row.search_keywords])
  const title = `Sample of ${formatCount(sessions.length)} (--json has all, with their actions)`
  return titledTable(title, rows, { header: ['session', 'start', 'end', 'searches'], maxCell: MAX_CELL })
}
