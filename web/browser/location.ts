import { useEffect, useState } from 'preact/hooks'

export type Query = Readonly<Record<string, string | undefined>>

/** The app's state, which is all in the URL. Pages are one level deep, so a proxy can mount the app under any path. */
export const currentRoute = (): { page: string; query: Query } => ({
  page: location.pathname.split('/').at(-1) ?? '',
  query: Object.fromEntries(new URLSearchParams(location.search)),
})

export function withQuery(path: string, query: Query = {}): string {
  const given = Object.entries(query).filter((entry): entry is [string, string] => Boolean(entry[1]))
  return given.length > 0 ? `${path}?${new URLSearchParams(given)}` : path
}

export const pageHref = (page: string, query?: Query): string => withQuery(`./${page}`, query)

export function navigate(href: string): void {
  const { page } = currentRoute()
  history.pushState(null, '', href)
  if (currentRoute().page !== page) scrollTo(0, 0)
  dispatchEvent(new PopStateEvent('popstate'))
}

/** Returns the current route, and makes links within the app navigate without a page load. Only the root calls it. */
export function useRoute() {
  const [route, setRoute] = useState(currentRoute)
  useEffect(() => {
    addEventListener('popstate', () => setRoute(currentRoute()))
    addEventListener('click', followLink)
  }, [])
  return route
}

function followLink(event: MouseEvent): void {
  const href = (event.target as Element).closest('a')?.getAttribute('href')
  if (!href?.startsWith('./') || event.metaKey || event.ctrlKey || event.shiftKey || event.altKey) return
  event.preventDefault()
  navigate(href)
}
