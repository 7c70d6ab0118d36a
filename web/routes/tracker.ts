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
    try {
      await log.append({
        visitor,
        address: clientAddress(request),
        time: new Date(),
        request: `${request.method} ${request.url} HTTP/${request.raw.httpVersion}`,
        referer: request.headers.referer,
        agent: request.headers['user-agent'],
        bytes: TRANSPARENT_PIXEL.length,
      })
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
