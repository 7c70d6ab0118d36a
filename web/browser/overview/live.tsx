import type { LiveTraffic } from '../../../jobs/stream/live-result.js'
import { useApi } from '../api.js'
import { ago, count, plural } from '../format.js'

const REFRESH_MS = 5000

/** Recent counts from the `live` stream job. Filters do not apply to them. */
export function Live() {
  const { data, error } = useApi<LiveTraffic>('live', () => REFRESH_MS)
  if (error || !data)
    return <p class="card live quiet">{error ? `No live figures: ${error.message}` : 'Loading live figures'}</p>
  const { activeVisitors, pageviews, minutes, newestMinute } = data
  const most = Math.max(1, ...minutes.map((minute) => minute.pageviews))
  const idleHint = newestMinute
    ? `The last was ${ago(Date.now() - Date.parse(newestMinute))}.`
    : 'Is millrace stream live running?'
  return (
    <section class={activeVisitors > 0 ? 'card live' : 'card live quiet'} aria-label="Live">
      <strong>{plural(activeVisitors, 'active visitor')}</strong>
      <span class="muted">{`${plural(pageviews, 'pageview')} in the last 30 minutes. ${pageviews === 0 ? idleHint : ''}`}</span>
      <span class="minutes" aria-hidden="true">
        {minutes.map((minute) => (
          <span key={minute.start} title={count(minute.pageviews)} style={{ '--share': minute.pageviews / most }} />
        ))}
      </span>
    </section>
  )
}
