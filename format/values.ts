// From a field's text to the value that is stored.
import type { Role } from './format.js'
import { ANY, END, literal } from './pattern.js'

export const MISSING = '-'

const METHOD = '[A-Z][A-Z_-]*'

/** A method and a target, in groups 1 and 2. */
export const REQUEST_PATTERN = String.raw`^(${METHOD}) (${ANY}+?)(?: HTTP/[\d.]+)?${END}`

/** Where one of these matches, the value is the first group that is set: no port, and the first address of a list. */
export const TRIMS = {
  remote_addr: String.raw`^\[([^\]]+)\]|^(\d+\.\d+\.\d+\.\d+):\d|^([^,]+),`,
  host: String.raw`^([^:]+|\[[^\]]+\]):\d+${END}`,
} as const

/** One cookie's value in a Cookie header, in group 1. As in nginx, the name's letter case does not matter. */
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

export function cookieIn(header: string, name: string): string | undefined {
  if (!cookies.has(name)) cookies.set(name, new RegExp(cookiePattern(name)))
  return cookies.get(name)?.exec(header)?.[1]
}

/** The stored form of a field's text, which may be absent. */
export function storedValue(role: Role | undefined, text: string | undefined): string {
  if (!text || text === MISSING) return role === 'body_bytes_sent' ? '0' : MISSING
  if (role === 'remote_user' && text === '""') return MISSING // Apache's empty name.
  const match = role && trims[role]?.exec(text)
  return match ? (match[1] ?? match[2] ?? match[3] ?? text) : text
}

interface RequestParts {
  readonly request?: string | undefined
  readonly method?: string | undefined
  readonly url?: string | undefined
  readonly query?: string | undefined
}

/** The method and target from whichever parts a line has. Where they are not that, the method is `-`. */
export function requestOf(parts: RequestParts): { method: string; request: string } {
  const [, verb, target] = request.exec(parts.request ?? '') ?? []
  if (verb && target) return { method: verb, request: target }

  // Some JSON formats have a method, and only the URL under `request`.
  const url = storedValue('url', parts.url ?? (parts.method === undefined ? undefined : parts.request))
  if (url === MISSING) return { method: MISSING, request: storedValue('request', parts.request) }
  const query = storedValue('query', parts.query?.replace(/^\?/, ''))
  const given = parts.method ?? 'GET'
  return {
    method: isMethod(given) ? given : MISSING,
    request: query === MISSING || url.includes('?') ? url : `${url}?${query}`,
  }
}
