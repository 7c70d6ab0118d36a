// The page tracker. It must stay under 2 KB gzipped; etl/transform/tracker.ts reads what it sends.
export {}

type Ids = string | number | readonly (string | number)[]

interface Details {
  readonly keyword?: string | undefined
  readonly category?: Ids | undefined
  readonly product?: Ids | undefined
  readonly user?: string | number | null | undefined
}

interface Track {
  (event: string, details?: Details): void
  /** Calls that the page queued before this script loaded. */
  q?: [string, Details?][]
  loaded?: true
}

declare global {
  var millrace: Track | undefined
}

const script = document.currentScript as HTMLScriptElement
const endpoint = new URL('log.gif', script.src)
const routesByHash = 'hash' in script.dataset
const currentPage = () => location.pathname + location.search + (routesByHash ? location.hash : '')

let visitor: string
let user: Details['user']
let page = currentPage()
let referrer = document.referrer

/** Generates the id in the browser, so that hits sent before the first response all have the same one. */
function visitorId(): string {
  const fresh = Array.from(crypto.getRandomValues(new Uint8Array(16)), (byte) => (256 + byte).toString(16).slice(1))
    .join('')
    .replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')
  try {
    const id = /(?:^|; )millrace_id=([0-9a-f-]{32,36})(?:;|$)/.exec(document.cookie)?.[1]
    // biome-ignore lint/suspicious/noDocumentCookie: the Cookie Store API needs HTTPS and a recent browser
    if (!id) document.cookie = `millrace_id=${fresh}; Path=/; Max-Age=34560000; SameSite=Lax`
    return id ?? fresh
  } catch {
    return fresh // A sandboxed frame has no cookies.
  }
}

function send(event: string, details: Details = {}): void {
  if (details.user !== undefined) user = details.user
  const parameters = {
    e: event,
    v: visitor,
    u: page.slice(0, 1500),
    h: location.hostname,
    r: referrer.slice(0, 1500),
    s: `${screen.width}x${screen.height}`,
    l: navigator.language,
    k: String(details.keyword ?? '').slice(0, 200),
    c: details.category,
    p: details.product,
    i: user,
  }
  const query = new URLSearchParams()
  for (const [name, value] of Object.entries(parameters)) if (value || value === 0) query.set(name, String(value))
  // keepalive lets the request finish after a click on a link unloads the page.
  fetch(`${endpoint}?${query}`, {
    keepalive: true,
    mode: 'no-cors',
    credentials: 'include',
    cache: 'no-store',
    referrerPolicy: 'origin',
  }).catch(() => {})
}

function navigated(): void {
  if (currentPage() === page) return
  referrer = location.origin + page
  page = currentPage()
  send('navigate')
}

function followHistory(): void {
  const { pushState, replaceState } = history
  history.pushState = (...args) => {
    pushState.apply(history, args)
    navigated()
  }
  history.replaceState = (...args) => {
    const path = location.pathname
    replaceState.apply(history, args)
    // A change to the query alone is not a new view: pages use it to store a filter or to clean up a link.
    if (location.pathname === path) page = currentPage()
    navigated()
  }
  addEventListener('popstate', navigated)
  // A page restored from the back/forward cache makes no request.
  addEventListener('pageshow', ({ persisted }) => persisted && send('navigate'))
}

function clicked({ target }: Event): void {
  const marked = (target as Element).closest?.<HTMLElement>('[data-millrace]')?.dataset
  if (marked?.millrace) send(marked.millrace, { category: marked.category, product: marked.product })
}

function start(): void {
  if (window.millrace?.loaded) return
  const early = window.millrace?.q ?? []
  window.millrace = Object.assign(send, { loaded: true as const })
  visitor = visitorId()
  send('page')
  for (const call of early) send(...call)
  followHistory()
  addEventListener('click', clicked, true)
}

// A prerendered page may never be shown, so wait until it is activated.
if ((document as { prerendering?: boolean }).prerendering) document.addEventListener('prerenderingchange', start)
else start()
