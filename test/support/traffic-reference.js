// The traffic figures, counted in plain JavaScript from the rows of the tables.

const pathOf = (url) => url.split(/[?#]/)[0]
const sum = (rows, amount) => rows.reduce((total, row) => total + amount(row), 0)

const OF_VISITS = {
  entryPage: (visit) => visit.entry_page,
  exitPage: (visit) => visit.exit_page,
  source: (visit) => (visit.source === '-' ? 'Direct' : visit.source),
  channel: (visit) => visit.channel,
  browser: (visit) => visit.browser,
  device: (visit) => visit.device,
}

function ranked(rows, nameOf, amount = () => 1) {
  const counts = new Map()
  for (const row of rows) counts.set(nameOf(row), (counts.get(nameOf(row)) ?? 0) + amount(row))
  return [...counts]
    .map(([name, count]) => ({ name, count }))
    .sort((a, b) => b.count - a.count || (a.name < b.name ? -1 : 1))
}

const totalsOf = (pageviews, visits) => ({
  pageviews: pageviews.length,
  visitors: new Set(visits.map(({ guid }) => guid)).size,
  visits: visits.length,
  bounceRate: visits.filter((visit) => visit.pageviews === 1).length / (visits.length || 1),
  visitSeconds: sum(visits, (visit) => visit.length_ms) / 1000 / (visits.length || 1),
})

/** Takes the days, `includeBots`, `interval`, `page` and the keys of `OF_VISITS`. Failed requests must be no probes. */
export function referenceTraffic(
  { facts, pageviews, requests },
  { startDate, endDate, includeBots, interval, page, ...filters },
) {
  const isInDays = (time) => time.slice(0, 10) >= startDate && time.slice(0, 10) <= endDate
  const visitOf = new Map(facts.map((visit) => [visit.session, visit]))
  const views = pageviews
    .filter((view) => isInDays(view.time_local))
    .map((view) => ({ ...view, page: pathOf(view.request), visit: visitOf.get(view.session) }))
  const matching = views.filter(
    (view) =>
      (page ?? view.page) === view.page &&
      Object.entries(filters).every(([name, value]) => OF_VISITS[name](view.visit) === value),
  )
  const begun = [...new Set(matching.map(({ visit }) => visit))].filter((visit) => isInDays(visit.start_time))
  const counts = (visit) => includeBots || !visit.is_robot
  const [counted, visits] = [matching.filter(({ visit }) => counts(visit)), begun.filter(counts)]

  const isRobots = ({ is_bot, guid, dt }) => {
    const own = views.filter((view) => view.guid === guid && view.dt === dt)
    return is_bot || (own.length > 0 && own.every(({ visit }) => visit.is_robot))
  }
  const isFiltered = page !== undefined || Object.keys(filters).length > 0
  const failed = requests.filter(
    (request) =>
      request.status >= '400' &&
      isInDays(request.time_local) &&
      (includeBots || !isRobots(request)) &&
      (!isFiltered || matching.some(({ guid }) => guid === request.guid)),
  )

  const slotOf = (time) => (interval === 'hour' ? `${time.slice(0, 13)}:00` : time.slice(0, 10))
  const slots = [
    ...new Set(counted.map((view) => slotOf(view.time_local)).concat(visits.map((visit) => slotOf(visit.start_time)))),
  ]
  return {
    totals: totalsOf(counted, visits),
    series: slots.sort().map((time) => ({
      time,
      ...totalsOf(
        counted.filter((view) => slotOf(view.time_local) === time),
        visits.filter((visit) => slotOf(visit.start_time) === time),
      ),
    })),
    top: {
      page: ranked(counted, (view) => view.page),
      ...Object.fromEntries(Object.entries(OF_VISITS).map(([name, nameOf]) => [name, ranked(visits, nameOf)])),
      status: ranked(failed, ({ status }) => status),
      robotReason: ranked(
        begun.filter((visit) => visit.is_robot),
        (visit) => visit.robot_reason,
      ),
    },
    robots: ranked(
      views.filter(({ visit }) => visit.is_robot),
      ({ visit }) => visit.robot_reason,
    ),
  }
}

/** The part of a result that `referenceTraffic` gives too. */
export const referencePart = ({ totals, series, top, account }) => ({
  totals,
  series: series.filter(({ pageviews, visits }) => pageviews + visits > 0),
  top: Object.fromEntries(
    ['page', ...Object.keys(OF_VISITS), 'status', 'robotReason'].map((name) => [name, top[name]]),
  ),
  robots: account.robots.map(({ reason, pageviews }) => ({ name: reason, count: pageviews })),
})
