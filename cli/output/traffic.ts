import {
  DIMENSIONS,
  type Dimension,
  type Traffic,
  type TrafficRow,
  type TrafficTotals,
} from '../../analysis/traffic/result.js'
import { barChart, clockTime, percent } from './bars.js'
import { formatTable } from './table.js'
import { formatCount, styled } from './terminal.js'

const TITLES: Record<Dimension, string> = {
  page: 'Pages, by pageviews',
  host: 'Hosts, by pageviews',
  entryPage: 'Entry pages, by visits',
  exitPage: 'Exit pages, by visits',
  referrer: 'Referrers, by visits',
  campaign: 'Campaigns, by visits',
  browser: 'Browsers, by visits',
  system: 'Systems, by visits',
  device: 'Devices, by visits',
  country: 'Countries, by visits',
  place: 'Places, by visits',
  status: 'Errors, by requests',
}

const FIGURES = ['pageviews', 'visitors', 'visits', 'bounces', 'length']

const figuresOf = ({ pageviews, visitors, visits, bounceRate, visitSeconds }: TrafficTotals) => [
  ...[pageviews, visitors, visits].map(formatCount),
  percent(bounceRate),
  clockTime(visitSeconds),
]

const counted = (rows: readonly TrafficRow[]) =>
  rows.map(({ name, count }) => ({ cells: [name, formatCount(count)], value: count }))

/** Traffic figures for a person to read. */
export function formatTraffic({ period, totals, previous, interval, series, top, errors, bots }: Traffic): string {
  if (!period) return 'There are no requests yet; add some with millrace run LOG.'
  const periods = [{ ...period, ...totals }, ...(previous ? [previous] : [])].map((each) => [
    each.startDate === each.endDate ? each.startDate : `${each.startDate} to ${each.endDate}`,
    ...figuresOf(each),
  ])
  const isBusy = ({ pageviews }: TrafficTotals) => pageviews > 0
  const points = series
    .slice(series.findIndex(isBusy), series.findLastIndex(isBusy) + 1)
    .map((point) => ({ cells: [point.time, ...figuresOf(point)], value: point.pageviews }))
  return [
    `${styled('bold', 'Traffic')}\n${formatTable(periods, { header: ['period', ...FIGURES], right: [1, 2, 3, 4, 5], indent: '  ' })}`,
    ...barChart(`By ${interval}`, points, { header: [interval, ...FIGURES] }),
    ...DIMENSIONS.flatMap((name) => barChart(TITLES[name], counted(top[name]))),
    ...barChart(
      'Failing requests',
      counted(errors.map(({ status, page, count }) => ({ name: `${status} ${page}`, count }))),
    ),
    ...barChart('Bots, by pageviews', counted(bots)),
  ].join('\n\n')
}
