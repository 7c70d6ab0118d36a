import type { Traffic, TrafficRow, TrafficTotals } from '../../analysis/traffic/result.js'
import { ABOUT_UNDECLARED, ERRORS_UNKNOWN } from '../../analysis/traffic/wording.js'
import { LISTED_DIMENSIONS, type ListedDimension, UNDECLARED, unitOf } from '../../model/traffic/dimensions.js'
import { formatAccount, formatFindings, wrapped } from './account.js'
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

export function formatTraffic(traffic: Traffic): string {
  const { period, totals, previous, interval, series, top, errors, bots, account, countryData } = traffic
  if (!period) return 'There are no requests yet; add some with millrace run LOG.'
  const periods = [{ ...period, ...totals }, ...(previous ? [previous] : [])].map((each) => [
    each.startDate === each.endDate ? each.startDate : `${each.startDate} to ${each.endDate}`,
    ...formatTotals(each),
  ])
  const isBusy = ({ pageviews }: TrafficTotals) => pageviews > 0
  const points = series
    .slice(series.findIndex(isBusy), series.findLastIndex(isBusy) + 1)
    .map((point) => ({ cells: [point.time, ...formatTotals(point)], value: point.pageviews }))
  const chartOf = (dimension: ListedDimension) => {
    const credit = dimension.name === 'country' && countryData === 'DB-IP' ? ' (IP Geolocation by DB-IP)' : ''
    return barChart(
      `${dimension.list.title}, by ${unitOf(dimension).toLowerCase()}${credit}`,
      toBars(top[dimension.name]),
    )
  }
  return [
    `${styled('bold', 'Traffic')}\n${formatTable(periods, { header: ['period', ...FIGURES], right: [1, 2, 3, 4, 5], indent: '  ' })}`,
    ...barChart(`By ${interval}`, points, { header: [interval, ...FIGURES] }),
    ...LISTED_DIMENSIONS.filter(({ level }) => level !== 'robot').flatMap(chartOf),
    ...barChart(
      'Failing requests',
      toBars(errors.map(({ status, page, count }) => ({ name: `${status} ${page}`, count }))),
    ),
    ...(account.unstored > 0 ? [`${styled('bold', 'Errors')}\n${wrapped(ERRORS_UNKNOWN)}`] : []),
    ...barChart('Robots, by pageviews', toBars(bots.map(nameCrawler))).map((chart) =>
      bots.some(({ name }) => name === UNDECLARED) ? `${chart}\n${wrapped(ABOUT_UNDECLARED)}` : chart,
    ),
    ...LISTED_DIMENSIONS.filter(({ level }) => level === 'robot').flatMap(chartOf),
    ...formatAccount(account),
    ...formatFindings(traffic),
  ].join('\n\n')
}

const nameCrawler = ({ name, kind, count }: Traffic['bots'][number]) => ({
  name: name === UNDECLARED ? name : `${name} (${kind})`,
  count,
})
