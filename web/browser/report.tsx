import { render } from 'preact'
import { useState } from 'preact/hooks'
import type { Period } from '../../analysis/traffic/result.js'
import type { ReportData } from '../responses.js'
import { period, plural } from './format.js'
import type { Query } from './location.js'
import { Dashboard } from './overview/dashboard.js'
import { Frame, Heading } from './parts/frame.js'
import { NoData } from './parts/states.js'
import { Result } from './sessions/result.js'

const LINKS = [
  { label: 'Overview', href: '#content' },
  { label: 'Sessions', href: '#sessions' },
]

function Report({ data: { figures, timezone, written } }: { data: ReportData }) {
  const [query, setQuery] = useState<Query>({})
  if (!figures) {
    return (
      <Frame links={[]}>
        <NoData />
      </Frame>
    )
  }
  const { traffic, sessions } = figures
  const scope = (days: Period) => `${period(days)} · ${timezone} · people only`
  return (
    <Frame links={LINKS}>
      <Heading title="Overview" detail={scope(figures.period)} />
      <Dashboard traffic={traffic} view={{ query, change: (changes) => setQuery({ ...query, ...changes }) }} />
      <Heading
        id="sessions"
        title="Session analysis"
        detail={`${plural(sessions.session_aggr_stat.session_count, 'session')} · ${scope(figures.sessionPeriod)}`}
      />
      <Result result={sessions} />
      <p class="muted colophon">
        Written {new Date(written).toLocaleString('en', { dateStyle: 'medium', timeStyle: 'long' })}. To filter these
        figures or open a session, run <code>millrace serve</code>.
      </p>
    </Frame>
  )
}

const data: ReportData = JSON.parse(document.getElementById('data')?.textContent ?? '')
render(<Report data={data} />, document.body.appendChild(document.createElement('div')))
