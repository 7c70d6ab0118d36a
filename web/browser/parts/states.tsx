import type { ComponentChildren } from 'preact'
import type { Resource } from '../api.js'
import { currentPlace, hrefOf } from '../location.js'
import { Icon } from './icon.js'

export const Empty = ({ title, children }: { title: string; children?: ComponentChildren }) => (
  <div class="card state">
    <Icon name="waves" />
    <h2>{title}</h2>
    {children}
  </div>
)

export const Failure = ({
  title,
  message,
  children,
}: {
  title: string
  message: string
  children?: ComponentChildren
}) => (
  <div class="card state failure" role="alert">
    <Icon name="alert" />
    <h2>{title}</h2>
    <p class="message">{message}</p>
    {children}
  </div>
)

export const Loading = () => (
  <div class="skeleton" role="status" aria-label="Loading">
    <div />
    <div />
    <div />
  </div>
)

export const NoData = () => (
  <Empty title="No pageviews yet">
    <p>Give millrace an access log, and the figures appear here.</p>
    <code>millrace run /var/log/nginx/access.log</code>
  </Empty>
)

interface LoadedProps<Answer> {
  readonly resource: Resource<Answer>
  children(data: Answer): ComponentChildren
}

/** A resource's content, or else why it is not there. Earlier content stays, dimmed, until the new arrives. */
export function Loaded<Answer>({ resource: { data, error, isLoading, reload }, children }: LoadedProps<Answer>) {
  if (error) {
    return (
      <Failure title="This could not be loaded" message={error.message}>
        {error.status === 400 || error.status === 404 ? (
          <a class="button" href={hrefOf(currentPlace().page)}>
            Start over
          </a>
        ) : (
          <button type="button" onClick={error.status === 401 ? () => location.reload() : reload}>
            Try again
          </button>
        )}
      </Failure>
    )
  }
  if (data === undefined) return <Loading />
  return (
    <div class="stack" aria-busy={isLoading}>
      {children(data)}
    </div>
  )
}
