import { randomUUID } from 'node:crypto'
import { isIP } from 'node:net'
import path from 'node:path'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { messageOf } from '../../common/errors.js'
import { readAsset } from '../assets.js'
import { readCookie, setCookie } from '../cookies.js'
import { HitLog } from '../hit-log.js'
import { HttpError } from '../http-error.js'
import type { RouteContext } from './context.js'

const TRANSPARENT_PIXEL = Buffer.from('R0lGODlhAQABAIAAAAAAAAAAACH5BAEAAAAALAAAAAABAAEAAAICRAEAOw==', 'base64')
const VISITOR_COOKIE = 'millrace_id'
const VISITOR_ID = /^[0-9a-f][0-9a-f-]{30,34}[0-9a-f]$/
/** Browsers cap a cookie's lifetime at this. */
const VISITOR_DAYS = 400
const URL_LIMIT = 8000

type HitRequest = FastifyRequest<{ Querystring: { v?: unknown } }>

/** Registers the tracker's two routes. They are public, so they have no guards and reveal no data. */
export async function register(server: FastifyInstance, { config, warn }: RouteContext): Promise<void> {
  const script = await readAsset('tracker.js')
  const log = new HitLog(path.join(config.dir, 'tracker'))
  let isFailing = false

  server.get('/tracker.js', (_request, reply) =>
    reply.type('text/javascript; charset=utf-8').header('cache-control', 'public, max-age=3600').send(script),
  )

  server.get('/log.gif', async (request: HitRequest, reply) => {
    if (request.url.length > URL_LIMIT) throw new HttpError(414, `a hit's URL may have ${URL_LIMIT} bytes at most`)
    const visitor = visitorId(request)
    const time = new Date()
    try {
      await log.append(time, logLine(request, visitor, time))
      isFailing = false
    } catch (error) {
      if (!isFailing) warn(`the tracker's hits are being refused: ${messageOf(error)}`)
      isFailing = true
      throw new HttpError(503, 'the hit could not be stored')
    }
    setCookie(reply, `${VISITOR_COOKIE}=${visitor}; SameSite=Lax`, VISITOR_DAYS)
    return reply.type('image/gif').header('cache-control', 'no-store').send(TRANSPARENT_PIXEL)
  })
}

/** The script also sends the id as `v`, because browsers block third-party cookies. */
function visitorId(request: HitRequest): string {
  const claimed = [request.query.v, readCookie(request, VISITOR_COOKIE)]
  return claimed.find((id): id is string => typeof id === 'string' && VISITOR_ID.test(id)) ?? randomUUID()
}

/** Falls back to the peer address, because X-Forwarded-For may hold any text. */
function clientAddress({ ip, socket }: HitRequest): string {
  const address = isIP(ip) ? ip : (socket.remoteAddress ?? '0.0.0.0')
  return address.replace(/^::ffff:(?=\d+\.)|%.*/g, '')
}

function logLine(request: HitRequest, visitor: string, time: Date): string {
  const { method, url, raw, headers } = request
  const requestLine = quoted(`${method} ${url} HTTP/${raw.httpVersion}`)
  return `${visitor} ${clientAddress(request)} - - [${time.toISOString()}] ${requestLine} 200 ${TRANSPARENT_PIXEL.length} ${quoted(headers.referer)} ${quoted(headers['user-agent'])}\n`
}

/** Escapes as nginx does. Node reads a request as Latin-1, so each character is one byte. */
function quoted(text: string | undefined): string {
  const hex = (character: string) => `\\x${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`
  return `"${(text || '-').replace(/[^ -~]|["\\]/g, hex)}"`
}
