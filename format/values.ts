// Normalises a field's text to the value that is stored.
import type { Role } from './format.js'
import { ANY, END, literal } from './pattern.js'

export const MISSING = '-'

/** The columns that are each stored from the role of the same name. `method` and `request` combine several roles. */
export const ROLE_FIELDS = [
  ...(['remote_addr', 'remote_user', 'status', 'body_bytes_sent', 'http_referer', 'http_user_agent'] as const),
  ...(['guid', 'host', 'forwarded_for', 'prefetch_hint'] as const),
]

const METHOD = '[A-Z][A-Z_-]*'

/** Matches a request line. Group 1 is the method and group 2 the target. */
export const REQUEST_PATTERN = String.raw`^(${METHOD}) (${ANY}+?)(?: HTTP/[\d.]+)?${END}`

/** Patterns that strip a port, or take the first address of a list. The value is in whichever group matched. */
export const TRIMS = {
  remote_addr: String.raw`^\[([^\]]+)\]|^(\d+\.\d+\.\d+\.\d+):\d|^([^,]+),`,
  host: String.raw`^([^:]+|\[[^\]]+\]):\d+${END}`,
} as const

/** Matches one cookie in a Cookie header, with its value in group 1. As in nginx, the name is case-insensitive. */
export function cookiePattern(name: string): string {
  const letters = [...name].map((each) =>
    /[a-z]/i.test(each) ? `[${each.toLowerCase()}${each.toUpperCase()}]` : literal(each),
  )
  return `(?:^|;) *${letters.join('')}=([^;]*)`
}

const request = new RegExp(REQUEST_PATTERN)
const method = new RegExp(`^${METHOD}$`)
const trims: Partial<Record<Role, RegExp>> = {
  remote_addr: new RegExp(TRIMS.remote_addr),
  host: new RegExp(TRIMS.host),
}

const cookies = new Map<string, RegExp>()

export const isMethod = (text: string): boolean => method.test(text)

export function findCookie(header: string, name: string): string | undefined {
  if (!cookies.has(name)) cookies.set(name, new RegExp(cookiePattern(name)))
  return cookies.get(name)?.exec(header)?.[1]
}

export function storedValue(role: Role | undefined, text: string | undefined): string {
  if (!text || text === MISSING) return role === 'body_bytes_sent' ? '0' : MISSING
  if (role === 'remote_user' && text === '""') return MISSING // Apache's empty name.
  const match = role && trims[role]?.exec(text)
  return match ? (match[1] ?? match[2] ?? match[3] ?? text) : text
}

type RequestParts = Readonly<Record<'request' | 'method' | 'url' | 'query', string | undefined>>

/** Builds the method and target from whichever parts were logged. The method is `-` for an invalid request. */
export function buildRequest(parts: RequestParts): { method: string; request: string } {
  const [, verb, target] = request.exec(parts.request ?? '') ?? []
  if (verb && target) return { method: verb, request: target }

  // Some JSON formats log the method separately, and only the URL under `request`.
  const url = storedValue('url', parts.url ?? (parts.method === undefined ? undefined : parts.request))
  if (url === MISSING) return { method: MISSING, request: storedValue('request', parts.request) }
  const query = storedValue('query', parts.query?.replace(/^\?/, ''))
  const given = parts.method ?? 'GET'
  return {
    method: isMethod(given) ? given : MISSING,
    request: query === MISSING || url.includes('?') ? url : `${url}?${query}`,
  }
}
