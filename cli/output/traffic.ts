import { LISTED_DIMENSIONS, UNITS } from '../../analysis/traffic/dimensions.js'
import type { Traffic, TrafficRow, TrafficTotals } from '../../analysis/traffic/result.js'
import { barChart, clockTime, percent } from './bars.js'
import { formatTable } from './table.js'
import { formatCount, styled } from './terminal.js'

const FIGURES = ['pageviews', 'visitors', 'visits', 'bounces', 'length']

const formatTotals = ({ pageviews, visitors, visits, bounceRate, visitSeconds }: TrafficTotals) => [
  ...[pageviews, visitors, visits].map(formatCount),
  percent(bounceRate),
  clockTime(visitSeconds),
]

const toBars = (rows: readonly TrafficRow[]) =>
  rows.map(({ name, count }) => ({ cells: [name, formatCount(count)], value: count }))

export function formatTraffic({ period, totals, previous, interval, series, top, errors, bots }: Traffic): string {
  if (!period) return 'There are no requests yet; add some with millrace run LOG.'
  const periods = [{ ...period, ...totals }, ...(previous ? [previous] : [])].map((each) => [
    each.startDate === each.endDate ? each.startDate : `${each.startDate} to ${each.endDate}`,
    ...formatTotals(each),
  ])
  const isBusy = ({ pageviews }: TrafficTotals) => pageviews > 0
  const points = series
    .slice(series.findIndex(isBusy), series.findLastIndex(isBusy) + 1)
    .map((point) => ({ cells: [point.time, ...formatTotals(point)], value: point.pageviews }))
  return [
    `${styled('bold', 'Traffic')}\n${formatTable(periods, { header: ['period', ...FIGURES], right: [1, 2, 3, 4, 5], indent: '  ' })}`,
    ...barChart(`By ${interval}`, points, { header: [interval, ...FIGURES] }),
    ...LISTED_DIMENSIONS.flatMap(({ name, level, list }) =>
      barChart(`${list.title}, by ${UNITS[level].toLowerCase()}`, toBars(top[name])),
    ),
    ...barChart(
      'Failing requests',
      toBars(errors.map(({ status, page, count }) => ({ name: `${status} ${page}`, count }))),
    ),
    ...barChart('Bots, by pageviews', toBars(bots)),
  ].join('\n\n')
}
