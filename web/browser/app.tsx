import { render } from 'preact'
import { useEffect } from 'preact/hooks'
import type { Site } from '../responses.js'
import { useApi } from './api.js'
import { pageHref, useRoute } from './location.js'
import { OverviewPage } from './overview/page.js'
import { Frame } from './parts/frame.js'
import { Loaded } from './parts/states.js'
import { PipelinePage } from './pipeline/page.js'
import { SessionsPage } from './sessions/page.js'
import { SignIn } from './sign-in.js'

const OVERVIEW = { page: '', label: 'Overview', Page: OverviewPage }
const PAGES = [
  OVERVIEW,
  { page: 'sessions', label: 'Sessions', Page: SessionsPage },
  { page: 'pipeline', label: 'Pipeline', Page: PipelinePage },
]

function App() {
  const { page, query } = useRoute()
  const site = useApi<Site>('site', ({ days }) => (days ? 60_000 : 3000))
  const current = PAGES.find((each) => each.page === page) ?? OVERVIEW
  useEffect(() => {
    document.title = `${current.label} · millrace`
  }, [current])
  return (
    <Frame links={PAGES.map((each) => ({ label: each.label, href: pageHref(each.page), isCurrent: each === current }))}>
      {site.error?.status === 401 ? (
        <SignIn onDone={site.reload} />
      ) : (
        // Ignore a failed refresh, which would otherwise discard a half-filled form.
        <Loaded resource={site.data ? { ...site, error: undefined } : site}>
          {(data) => <current.Page site={data} query={query} />}
        </Loaded>
      )}
    </Frame>
  )
}

render(<App />, document.body)
