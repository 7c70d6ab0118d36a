import type { ComponentChildren, RenderableProps } from 'preact'
import type { Resource } from '../api.js'
import { currentRoute, pageHref } from '../location.js'
import { Icon } from './icon.js'

export const Empty = ({ title, children }: RenderableProps<{ title: string }>) => (
  <div class="card state">
    <Icon name="waves" />
    <h2>{title}</h2>
    {children}
  </div>
)

export const Failure = ({ title, message, children }: RenderableProps<{ title: string; message: string }>) => (
  <div class="card state failure" role="alert">
    <Icon name="alert" />
    <h2>{title}</h2>
    <p class="message">{message}</p>
    {children}
  </div>
)

export const Loading = () => (
  <div class="skeleton" role="status" aria-label="Loading">
    <div class="card" />
    <div class="card" />
    <div class="card" />
  </div>
)

export const NoData = () => (
  <Empty title="No pageviews yet">
    <p>Give millrace an access log, and the figures appear here.</p>
    <code>millrace run /var/log/nginx/access.log</code>
  </Empty>
)

interface LoadedProps<Data> {
  readonly resource: Resource<Data>
  children(data: Data): ComponentChildren
}

/** Renders a resource's data, error or loading state. Previous data stays visible, dimmed, while new data loads. */
export function Loaded<Data>({ resource: { data, error, isLoading, reload }, children }: LoadedProps<Data>) {
  if (error) {
    return (
      <Failure title="This could not be loaded" message={error.message}>
        {error.status === 400 || error.status === 404 ? (
          <a class="button" href={pageHref(currentRoute().page)}>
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
