import { createHash, createHmac, timingSafeEqual } from 'node:crypto'
import { isIPv4 } from 'node:net'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { UsageError } from '../common/errors.js'
import type { Config } from '../config/load.js'
import { checkedToken } from '../config/token.js'
import { readCookie, setCookie } from './cookies.js'
import { HttpError } from './http-error.js'

const SIGN_IN_COOKIE = 'millrace_sign_in'
const SIGN_IN_DAYS = 30

const isLoopback = (host: string): boolean =>
  ['localhost', '::1', '[::1]'].includes(host) || (isIPv4(host) && host.startsWith('127.'))

/** Returns the app's token, which is required unless the server listens on loopback. */
export function appToken({ serve }: Config): string | undefined {
  const token = serve.token ?? (process.env.MILLRACE_SERVE_TOKEN || undefined)
  if (token === undefined && !isLoopback(serve.host)) {
    throw new UsageError(
      `the app needs a token to listen on ${serve.host}; set MILLRACE_SERVE_TOKEN, or leave the app out with --only tracker`,
    )
  }
  return checkedToken('the token', token)
}

/** Whether the request has `Authorization: Bearer TOKEN`. */
export const hasBearer = (request: FastifyRequest, token: string): boolean =>
  constantTimeEqual(/^Bearer +(.*)$/i.exec(request.headers.authorization ?? '')?.[1] ?? '', token)

export function checkToken(request: FastifyRequest, reply: FastifyReply, token: string): void {
  if (hasBearer(request, token) || constantTimeEqual(readCookie(request, SIGN_IN_COOKIE) ?? '', signInProof(token)))
    return
  reply.header('www-authenticate', 'Bearer')
  throw new HttpError(401, "this needs the server's token, as Authorization: Bearer TOKEN")
}

/** Sets a cookie that a browser can send instead of the token. */
export function signIn(reply: FastifyReply, token: string): void {
  setCookie(reply, `${SIGN_IN_COOKIE}=${signInProof(token)}; HttpOnly; SameSite=Strict`, SIGN_IN_DAYS)
}

/** Prevents DNS rebinding: another site can resolve its name to 127.0.0.1, but cannot change the Host header. */
export function checkHost(request: FastifyRequest, { serve }: Config): void {
  // On other addresses the token protects the app, and its host names are unknown unless configured.
  if (!isLoopback(serve.host) && serve.allowedHosts.length === 0) return
  const host = (request.headers.host ?? '').toLowerCase()
  const name = host.replace(/:\d*$/, '')
  if (isLoopback(name) || serve.allowedHosts.includes(name) || serve.allowedHosts.includes(host)) return
  throw new HttpError(403, 'the app does not answer to this host name; list it in serve.allowedHosts')
}

/** Prevents CSRF. Browsers send Sec-Fetch-Site or Origin. A client that sends neither is not a browser, and passes. */
export function checkSameSite({ method, headers }: FastifyRequest): void {
  if (method === 'GET' || method === 'HEAD') return
  const { 'sec-fetch-site': site, origin, host } = headers
  const isSameOrigin = site ? site === 'same-origin' : origin === undefined || URL.parse(origin)?.host === host
  if (!isSameOrigin) throw new HttpError(403, 'requests from other sites may not change anything')
}

const signInProof = (token: string) => createHmac('sha256', token).update(SIGN_IN_COOKIE).digest('hex')

function constantTimeEqual(given: string, secret: string): boolean {
  const digest = (text: string) => createHash('sha256').update(text).digest()
  return timingSafeEqual(digest(given), digest(secret))
}
