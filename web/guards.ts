import { createHash, createHmac, timingSafeEqual } from 'node:crypto'
import { isIPv4 } from 'node:net'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { UsageError } from '../common/errors.js'
import type { Config } from '../config/load.js'
import { checkedToken } from '../config/token.js'
import { cookieOf, setCookie } from './cookies.js'
import { HttpError } from './http-error.js'

const SIGN_IN_COOKIE = 'millrace_sign_in'
const SIGN_IN_DAYS = 30

const isLoopback = (host: string): boolean =>
  ['localhost', '::1', '[::1]'].includes(host) || (isIPv4(host) && host.startsWith('127.'))

/** The app's token, if it has one. Beyond loopback it must. */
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
  isSame(/^Bearer +(.*)$/i.exec(request.headers.authorization ?? '')?.[1] ?? '', token)

export function checkToken(request: FastifyRequest, reply: FastifyReply, token: string): void {
  if (hasBearer(request, token) || isSame(cookieOf(request, SIGN_IN_COOKIE) ?? '', proofOf(token))) return
  reply.header('www-authenticate', 'Bearer')
  throw new HttpError(401, "this needs the server's token, as Authorization: Bearer TOKEN")
}

/** Lets a browser that has shown the token go on without it. */
export function signIn(reply: FastifyReply, token: string): void {
  setCookie(reply, `${SIGN_IN_COOKIE}=${proofOf(token)}; HttpOnly; SameSite=Strict`, SIGN_IN_DAYS)
}

/** Another site's page can point its own name at 127.0.0.1, but it cannot choose the Host header. */
export function checkHost(request: FastifyRequest, { serve }: Config): void {
  // Beyond loopback the token guards the app, and only its owner can list its names.
  if (!isLoopback(serve.host) && serve.allowedHosts.length === 0) return
  const host = (request.headers.host ?? '').toLowerCase()
  const name = host.replace(/:\d*$/, '')
  if (isLoopback(name) || serve.allowedHosts.includes(name) || serve.allowedHosts.includes(host)) return
  throw new HttpError(403, 'the app does not answer to this host name; list it in serve.allowedHosts')
}

/** Browsers say where a request comes from. Other clients say nothing, and no other site can steer them. */
export function checkSameSite({ method, headers }: FastifyRequest): void {
  if (method === 'GET' || method === 'HEAD') return
  const { 'sec-fetch-site': site, origin, host } = headers
  const isOurs = site ? site === 'same-origin' : origin === undefined || URL.parse(origin)?.host === host
  if (!isOurs) throw new HttpError(403, 'requests from other sites may not change anything')
}

const proofOf = (token: string) => createHmac('sha256', token).update(SIGN_IN_COOKIE).digest('hex')

/** Takes the same time wherever the texts differ. */
function isSame(given: string, secret: string): boolean {
  const digest = (text: string) => createHash('sha256').update(text).digest()
  return timingSafeEqual(digest(given), digest(secret))
}
