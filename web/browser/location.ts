import { useEffect, useState } from 'preact/hooks'

export type Query = Readonly<Record<string, string | undefined>>

/** All that the app shows follows from its URL. Pages are one level deep, so a proxy may mount it under any path. */
export interface Place {
  readonly page: string
  readonly query: Query
}

export const currentPlace = (): Place => ({
  page: location.pathname.split('/').at(-1) ?? '',
  query: Object.fromEntries(new URLSearchParams(location.search)),
})

export function withQuery(path: string, query: Query = {}): string {
  const given = Object.entries(query).filter((entry): entry is [string, string] => Boolean(entry[1]))
  return given.length > 0 ? `${path}?${new URLSearchParams(given)}` : path
}

export const hrefOf = (page: string, query?: Query): string => withQuery(`./${page}`, query)

export function go(href: string): void {
  const { page } = currentPlace()
  history.pushState(null, '', href)
  if (currentPlace().page !== page) scrollTo(0, 0)
  dispatchEvent(new PopStateEvent('popstate'))
}

/** The current place. Links within the app change it without loading a page. */
export function usePlace(): Place {
  const [place, setPlace] = useState(currentPlace)
  useEffect(() => {
    const update = () => setPlace(currentPlace())
    addEventListener('popstate', update)
    addEventListener('click', followLink)
    return () => {
      removeEventListener('popstate', update)
      removeEventListener('click', followLink)
    }
  }, [])
  return place
}

function followLink(event: MouseEvent): void {
  const href = (event.target as Element).closest('a')?.getAttribute('href')
  if (!href?.startsWith('./') || event.metaKey || event.ctrlKey || event.shiftKey || event.altKey) return
  event.preventDefault()
  go(href)
}
