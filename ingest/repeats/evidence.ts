import type { LoggedRequest } from './request.js'

/** Counting stops here, above every threshold below. */
const MAX_DISTINCT = 64

/**
 * Tells a copy from a coincidence, given lines that two logs share. Two servers can log the same health checks, or the
 * same scanner, to the second. They cannot log the same crowd.
 */
export class Evidence {
  /** The lines that are not health checks, blank or comments. */
  lines = 0
  #seen = {
    clients: new Set<string>(),
    urls: new Set<string>(),
    servedPaths: new Set<string>(),
    /** Pairs of client and URL. */
    requests: new Set<string>(),
    instants: new Set<number>(),
    hasPost: false,
  }

  add(request: LoggedRequest | null): void {
    if (!request) return
    const { client, url, instant } = request
    const seen = this.#seen
    this.lines++
    seen.hasPost ||= request.isPost
    if (request.wasServed) addUpToLimit(seen.servedPaths, url.split('?', 1)[0])
    addUpToLimit(seen.clients, client)
    addUpToLimit(seen.urls, url)
    addUpToLimit(seen.requests, `${client} ${url}`)
    addUpToLimit(seen.instants, instant)
  }

  get requests(): number {
    return this.#seen.requests.size
  }

  get hasTime(): boolean {
    return [...this.#seen.instants].some((instant) => !Number.isNaN(instant))
  }

  /** Files that follow one another share at most one instant, in which busy clients do repeat themselves. */
  get isOfOneInstant(): boolean {
    return this.#seen.instants.size < 2 && this.hasTime
  }

  /** Enough by itself, wherever in the two logs the lines are. */
  get isStrong(): boolean {
    const { clients, urls, requests, servedPaths } = this.#seen
    const isCrowd = clients.size >= (servedPaths.size > 0 ? 3 : 16) && urls.size >= 4 && requests.size >= 8
    return clients.size >= 32 || (!this.isOfOneInstant && (isCrowd || servedPaths.size >= 32))
  }

  /** Enough for lines that begin and end where a file does: they are neither a repeated poll nor one scanner's misses. */
  get isPlausible(): boolean {
    const { clients, urls, requests, servedPaths, hasPost } = this.#seen
    const isPoll = !hasPost && urls.size < 4 && this.lines > (requests.size === 1 ? 1 : 2 * requests.size)
    return !isPoll && (servedPaths.size > 0 || clients.size > 1)
  }

  /** Whether each of its requests is among the other's too. */
  isAmong(other: Evidence): boolean {
    return [...this.#seen.requests].every((request) => other.#seen.requests.has(request))
  }

  copy(): Evidence {
    const copy = new Evidence()
    copy.lines = this.lines
    copy.#seen = structuredClone(this.#seen)
    return copy
  }
}

function addUpToLimit<Value>(values: Set<Value>, value: Value): void {
  if (values.size < MAX_DISTINCT) values.add(value)
}
