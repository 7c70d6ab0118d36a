import type { Parser } from '../../format/parser.js'

const HEALTH_PATH =
  /^[^?]*(?:health|[/_.-](?:up|ping|status|read(?:y|yz|iness)|a?live(?:z|ness)?|heartbeat|probe|metrics|check)(?:\.\w+)?\/?(?:\?|$))/i
const HEALTH_AGENT = /health|probe|monitor|uptime|check|pingdom|nagios|zabbix|prometheus|blackbox|GoogleHC|dummy/i

/** Counting stops here, above every threshold below. */
const MAX_DISTINCT = 64

/**
 * Tells a copy from a coincidence, given lines that two logs share. Two servers can log the same health checks, or the
 * same scanner, to the second. They cannot log the same crowd.
 */
export class Evidence {
  /** The lines that are not health checks, blank or comments. */
  lines = 0
  #clients = new Set<string>()
  #urls = new Set<string>()
  #requests = new Set<string>()
  #wasServed = false

  constructor(private readonly parser: Parser) {}

  add(line: Buffer): void {
    const request = this.#describe(line)
    if (!request) return
    this.lines++
    this.#wasServed ||= request.wasServed
    if (this.#clients.size < MAX_DISTINCT) this.#clients.add(request.client)
    if (this.#urls.size < MAX_DISTINCT) this.#urls.add(request.url)
    if (this.#requests.size < MAX_DISTINCT) this.#requests.add(`${request.client} ${request.url}`)
  }

  /** The number of distinct pairs of client and URL. */
  get requests(): number {
    return this.#requests.size
  }

  /** Enough by itself, wherever in the two logs the lines are. */
  get isStrong(): boolean {
    const clients = this.#clients.size
    return clients >= 32 || (clients >= 3 && this.#urls.size >= 4 && this.requests >= 8)
  }

  /** Enough for lines that begin and end where a file does: they are neither one poll repeated nor one scanner's misses. */
  get isPlausible(): boolean {
    const isRepetitive = this.#urls.size < 4 && this.lines > (this.requests === 1 ? 1 : 2 * this.requests)
    return !isRepetitive && (this.#wasServed || this.#clients.size > 1)
  }

  copy(): Evidence {
    const copy = new Evidence(this.parser)
    copy.lines = this.lines
    copy.#clients = new Set(this.#clients)
    copy.#urls = new Set(this.#urls)
    copy.#requests = new Set(this.#requests)
    copy.#wasServed = this.#wasServed
    return copy
  }

  #describe(line: Buffer): { client: string; url: string; wasServed: boolean } | undefined {
    const parsed = this.parser.parse(line)
    if (parsed.kind === 'blank' || line[0] === 0x23) return undefined
    if (parsed.kind === 'rejected') {
      // In an unknown format, lines that differ in more than their numbers stand for different requests.
      const text = line.toString('latin1', 0, 1024).replace(/\d+/g, '')
      return HEALTH_AGENT.test(text) ? undefined : { client: text, url: text, wasServed: true }
    }
    const { remote_addr, guid, http_user_agent: agent, method, request, status } = parsed.fields
    if (method === 'OPTIONS' || HEALTH_PATH.test(request) || HEALTH_AGENT.test(agent)) return undefined
    return { client: `${remote_addr} ${guid} ${agent}`, url: request, wasServed: /^(?:2..|304)$/.test(status) }
  }
}
