import type { Parser } from '../../format/parser.js'

const HEALTH_PATH =
  /^[^?]*(?:health|[/_.-](?:up|ping|status|read(?:y|yz|iness)|a?live(?:z|ness)?|heartbeat|probe|metrics|check)(?:\.\w+)?\/?(?:\?|$))/i
const HEALTH_AGENT = /health|probe|monitor|uptime|check|pingdom|nagios|zabbix|prometheus|blackbox|GoogleHC|dummy/i

/** Counting stops here, above every threshold below. */
const MAX_DISTINCT = 64
const HASH_SIGN = 0x23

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
    /** Pairs of client and URL. */
    requests: new Set<string>(),
    instants: new Set<number>(),
    wasServed: false,
    hasPost: false,
  }

  constructor(private readonly parser: Parser) {}

  add(line: Buffer): void {
    const request = describeRequest(this.parser, line)
    if (!request) return
    const seen = this.#seen
    this.lines++
    seen.wasServed ||= /^(?:2..|304)$/.test(request.status)
    seen.hasPost ||= request.method === 'POST'
    addUpToLimit(seen.clients, request.client)
    addUpToLimit(seen.urls, request.url)
    addUpToLimit(seen.requests, `${request.client} ${request.url}`)
    addUpToLimit(seen.instants, request.instant)
  }

  get requests(): number {
    return this.#seen.requests.size
  }

  /** Files that follow one another share at most one instant, in which busy clients do repeat themselves. */
  get isOfOneInstant(): boolean {
    return this.#seen.instants.size < 2
  }

  /** Enough by itself, wherever in the two logs the lines are. */
  get isStrong(): boolean {
    const { clients, urls, requests } = this.#seen
    return clients.size >= 32 || (clients.size >= 3 && urls.size >= 4 && requests.size >= 8 && !this.isOfOneInstant)
  }

  /** Enough for lines that begin and end where a file does: they are neither a repeated poll nor one scanner's misses. */
  get isPlausible(): boolean {
    const { clients, urls, requests, wasServed, hasPost } = this.#seen
    const isPoll = !hasPost && urls.size < 4 && this.lines > (requests.size === 1 ? 1 : 2 * requests.size)
    return !isPoll && (wasServed || clients.size > 1)
  }

  /** Whether each of its requests is among the other's too. */
  isAmong(other: Evidence): boolean {
    return [...this.#seen.requests].every((request) => other.#seen.requests.has(request))
  }

  copy(): Evidence {
    const copy = new Evidence(this.parser)
    copy.lines = this.lines
    copy.#seen = structuredClone(this.#seen)
    return copy
  }
}

function addUpToLimit<Value>(values: Set<Value>, value: Value): void {
  if (values.size < MAX_DISTINCT) values.add(value)
}

/** Returns `undefined` for a line that is no evidence. */
function describeRequest(parser: Parser, line: Buffer) {
  const parsed = parser.parse(line)
  if (parsed.kind === 'blank' || line[0] === HASH_SIGN) return undefined
  const { instant } = parsed
  if (parsed.kind === 'rejected') {
    // In an unknown format, lines that differ in more than their numbers stand for different requests.
    const text = line.toString('latin1', 0, 1024).replace(/\d+/g, '')
    return HEALTH_AGENT.test(text) ? undefined : { client: text, url: text, method: 'GET', status: '200', instant }
  }
  const { remote_addr, guid, http_user_agent: agent, method, request: url, status } = parsed.fields
  if (method === 'OPTIONS' || HEALTH_PATH.test(url) || HEALTH_AGENT.test(agent)) return undefined
  return { client: `${remote_addr} ${guid} ${agent}`, url, method, status, instant }
}
