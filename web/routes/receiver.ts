import type { IncomingMessage } from 'node:http'
import { finished, PassThrough } from 'node:stream'
import { createGunzip } from 'node:zlib'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { messageOf, UsageError } from '../../common/errors.js'
import { prepareFolder } from '../../config/remember.js'
import type { ByteStream } from '../../ingest/ship/byte-stream.js'
import {
  HOW_TO_SET_TOKEN,
  ROUTE,
  SHA256_HEADER,
  SIZE_HEADER,
  STATUS_BY_REASON,
  shipToken,
} from '../../ingest/ship/protocol.js'
import { receive, type Upload } from '../../ingest/ship/receive.js'
import { FileRefused } from '../../ingest/ship/transport.js'
import { hasBearer } from '../guards.js'
import { HttpError } from '../http-error.js'
import type { RouteContext } from './context.js'

/** Registers the route that receives files from edge agents, if a shipping token is set. */
export async function register(server: FastifyInstance, { config, warn }: RouteContext): Promise<void> {
  if (!(await shipToken(config))) {
    if (config.serve.only) throw new UsageError(`the receiver needs a token; ${HOW_TO_SET_TOKEN}`)
    return
  }
  await prepareFolder(config.dir)

  // Do not read the body until the token, name and size have been validated.
  server.removeAllContentTypeParsers()
  server.addContentTypeParser('*', (_request, _body, done) => done(null))

  server.put(ROUTE, async (request, reply) => {
    const token = await shipToken(config).catch((error) => warn(messageOf(error)))
    if (!token) throw new HttpError(503, 'the receiver cannot read its own token; its output says why')
    if (!hasBearer(request, token)) {
      reply.header('www-authenticate', 'Bearer')
      throw new HttpError(401, 'this needs the shipping token, as Authorization: Bearer TOKEN')
    }
    const upload = parseUpload(request)
    try {
      const receipt = await receive(config, upload)
      return reply.code(receipt.isNew ? 201 : 200).send(receipt)
    } catch (error) {
      warn(`a file from ${request.ip} was not stored: ${messageOf(error)}`)
      if (error instanceof FileRefused) throw new HttpError(STATUS_BY_REASON[error.reason], error.message)
      throw new HttpError(503, `the receiver could not store it: ${messageOf(error)}`)
    }
  })
}

function parseUpload({ query, headers, raw }: FastifyRequest): Upload {
  const { name } = query as { name?: unknown }
  const [size, sha256] = [String(headers[SIZE_HEADER]), String(headers[SHA256_HEADER])]
  if (typeof name !== 'string' || !/^\d{1,15}$/.test(size) || !/^[0-9a-f]{64}$/.test(sha256)) {
    throw new HttpError(400, `expected ?name=NAME, and the headers ${SIZE_HEADER} and ${SHA256_HEADER}`)
  }
  const encoding = headers['content-encoding'] ?? 'identity'
  if (encoding !== 'gzip' && encoding !== 'identity') throw new HttpError(415, 'expected a plain or a gzipped body')
  return { name, bytes: Number(size), sha256, content: streamBody(raw, encoding === 'gzip') }
}

/** Unlike `stream.pipeline`, this keeps the connection open if the consumer stops early, so an error can be sent. */
async function* streamBody(request: IncomingMessage, isGzipped: boolean): ByteStream {
  const body = isGzipped ? createGunzip({ chunkSize: 1 << 20 }) : new PassThrough()
  finished(request, (error) => error && body.destroy(new Error('the agent left before the end of the file')))
  try {
    yield* request.pipe(body)
  } finally {
    request.unpipe(body).resume()
  }
}
