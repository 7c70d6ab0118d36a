import type { Period, Traffic } from '../../../analysis/traffic/result.js'
import { DIMENSIONS } from '../../../model/traffic/dimensions.js'
import { LISTED_ROWS, type Site } from '../../responses.js'
import { callApi, useApi } from '../api.js'
import { period, readableUrl } from '../format.js'
import { navigate, pageHref, type Query, withQuery } from '../location.js'
import { Heading } from '../parts/frame.js'
import { Icon } from '../parts/icon.js'
import { Empty, Loaded, NoData } from '../parts/states.js'
import { AUDIENCE_LABELS } from '../sessions/fields.js'
import { Dashboard } from './dashboard.js'
import { DateRange } from './date-range.js'
import { Live } from './live.js'
import type { View } from './view.js'

const CHIP_LABELS = [...DIMENSIONS.map(({ name, label }) => [name, label] as const), ...Object.entries(AUDIENCE_LABELS)]
const REFRESH_MS = 60_000

const isBlank = ({ totals, errors, bots }: Traffic) => totals.pageviews + errors.length + bots.length === 0

export function OverviewPage({ site, query }: { site: Site; query: Query }) {
  if (site.days && site.recent) return <Overview site={site} days={site.days} recent={site.recent} query={query} />
  return (
    <>
      <Heading title="Overview" />
      {site.live && <Live />}
      <NoData />
    </>
  )
}

function Overview({ site, days, recent, query }: { site: Site; days: Period; recent: Period; query: Query }) {
  const range =
    query.startDate || query.endDate
      ? { startDate: query.startDate ?? days.startDate, endDate: query.endDate ?? days.endDate }
      : recent
  const filters = CHIP_LABELS.filter(([key]) => query[key])
  const keys = ['includeBots', 'interval', ...filters.map(([key]) => key)]
  const parameters = { ...range, ...Object.fromEntries(keys.map((key) => [key, query[key]])) }
  const traffic = useApi<Traffic>(withQuery('traffic', { ...parameters, limit: String(LISTED_ROWS) }), () => REFRESH_MS)

  const hrefWith = (changes: Query) => pageHref('', { ...query, ...changes })
  const view: View = {
    query,
    change: (changes) => navigate(hrefWith(changes)),
    server: { hrefWith, fetchAll: () => callApi(withQuery('traffic', { ...parameters, limit: '10000' })) },
  }
  const shown = traffic.data?.period

  return (
    <>
      <Heading title="Overview" detail={shown ? `${period(shown)} · ${site.timezone}` : site.timezone}>
        <label class="switch">
          <input
            type="checkbox"
            checked={query.includeBots === 'true'}
            onChange={({ currentTarget }) => view.change({ includeBots: currentTarget.checked ? 'true' : undefined })}
          />
          Include robots
        </label>
        <DateRange value={range} days={days} onChange={(next) => view.change({ ...next, interval: undefined })} />
      </Heading>
      {site.live && <Live />}
      {filters.length > 0 && (
        <nav class="row filters" aria-label="Filters">
          {filters.map(([key, label]) => (
            <a key={key} class="chip" href={hrefWith({ [key]: undefined })} title="Remove this filter">
              {label} <bdi>{readableUrl(query[key] ?? '')}</bdi>
              <Icon name="close" />
            </a>
          ))}
          <a href={hrefWith(Object.fromEntries(filters.map(([key]) => [key, undefined])))}>Clear all</a>
        </nav>
      )}
      <Loaded resource={traffic}>
        {(data) =>
          // Without filters, the account says why days with lines have no traffic.
          isBlank(data) && (filters.length > 0 || data.account.lines === 0) ? (
            <Empty title="No traffic matches">
              <p>Try other days, or fewer filters.</p>
              <a class="button" href={pageHref('')}>
                Start over
              </a>
            </Empty>
          ) : (
            <Dashboard traffic={data} view={view} />
          )
        }
      </Loaded>
    </>
  )
}
