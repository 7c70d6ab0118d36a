import type { Parser } from '../../format/parser.js'

/** What the evidence for a copy needs to know of a line. */
export interface LoggedRequest {
  readonly client: string
  readonly url: string
  readonly instant: number
  readonly isPost: boolean
  readonly wasServed: boolean
}

const HEALTH_PATH =
  /^[^?]*(?:health|[/_.-](?:up|ping|status|read(?:y|yz|iness)|a?live(?:z|ness)?|heartbeat|probe|metrics|check)(?:\.\w+)?\/?(?:\?|$))/i
const HEALTH_AGENT = /health|probe|monitor|uptime|check|pingdom|nagios|zabbix|prometheus|blackbox|GoogleHC|dummy/i
const CLOCK = /\d\d:\d\d:\d\d[.,\d]*|\d{10,}[.\d]*/g
const HASH_SIGN = 0x23

/** Returns `null` for a line that is no evidence: a health check, a blank line or a comment. */
export function describeRequest(parser: Parser, line: Buffer): LoggedRequest | null {
  const parsed = parser.parse(line)
  if (parsed.kind === 'blank' || line[0] === HASH_SIGN) return null
  const { instant } = parsed
  if (parsed.kind === 'rejected') {
    // In an unknown format, lines that differ in more than their time stand for different requests.
    const text = line.toString('latin1', 0, 1024).replace(CLOCK, '')
    const client = /\d+\.\d+\.\d+\.\d+/.exec(text)?.[0] ?? ''
    return HEALTH_AGENT.test(text) ? null : { client, url: text, instant, isPost: false, wasServed: true }
  }
  const { remote_addr, guid, http_user_agent: agent, method, request: url, status } = parsed.fields
  if (method === 'OPTIONS' || HEALTH_PATH.test(url) || HEALTH_AGENT.test(agent)) return null
  const wasServed = /^(?:2..|304)$/.test(status)
  return { client: `${remote_addr} ${guid} ${agent}`, url, instant, isPost: method === 'POST', wasServed }
}
