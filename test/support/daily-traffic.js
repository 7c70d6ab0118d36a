// The daily-traffic mart's expected ADS tables, computed from the hits without SQL.
import { referenceModels } from './reference.js'

const dayOf = (time) => time.slice(0, 10).replaceAll('-', '')
const millisecondsOf = (time) => Date.parse(`${time}Z`)
const visitorsIn = (views) => new Set(views.map(({ guid }) => guid)).size

export function expectedTraffic(hits) {
  const { pageviews, visits } = referenceModels(hits)
  const days = [...new Set(pageviews.map((view) => dayOf(view.time_local)))].sort()
  const viewsOn = (dt) => pageviews.filter((view) => dayOf(view.time_local) === dt)

  function traffic(dt) {
    const begun = visits.filter(({ inTime }) => dayOf(inTime) === dt)
    const bounces = begun.filter(({ pageVisits }) => pageVisits === 1).length
    const seconds = begun.reduce(
      (sum, { inTime, outTime }) => sum + (millisecondsOf(outTime) - millisecondsOf(inTime)) / 1000,
      0,
    )
    const rates = [bounces, seconds].map((total) => (begun.length > 0 ? total / begun.length : null))
    return [viewsOn(dt).length, visitorsIn(begun), begun.length, bounces, ...rates, dt]
  }

  function topPages(dt) {
    const pages = [...new Set(viewsOn(dt).map(({ request }) => request))].sort().map((path) => {
      const views = viewsOn(dt).filter(({ request }) => request === path)
      return [path, views.length, visitorsIn(views), views.filter((view) => view.visit_step === 1).length, dt]
    })
    return pages
      .sort((a, b) => b[1] - a[1])
      .slice(0, 10)
      .map((page, index) => [index + 1, ...page])
  }
  return { ads_daily_traffic: days.map(traffic), ads_top_pages: days.flatMap(topPages) }
}
