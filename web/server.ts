import { readFile } from 'node:fs/promises'
import type { AddressInfo } from 'node:net'
import fastify, { type FastifyError, type FastifyInstance } from 'fastify'
import { codeOf, MillraceError, messageOf, UsageError } from '../common/errors.js'
import { type Config, resolvePath } from '../config/load.js'
import { ROUTE_GROUPS } from '../config/sections/serve.js'
import { HttpError } from './http-error.js'
import type { RouteContext } from './routes/context.js'

/** Each group has its own Fastify scope, so its hooks, guards and body parsers affect no other group. */
const GROUPS = {
  app: () => import('./routes/app.js'),
  tracker: () => import('./routes/tracker.js'),
  receiver: () => import('./routes/receiver.js'),
}

const BODY_LIMIT = 64 * 1024

/** Replaces Fastify's messages with ones that include a remedy. */
const BODY_ERRORS: Record<string, string> = {
  FST_ERR_CTP_BODY_TOO_LARGE: `the body is too large; send at most ${BODY_LIMIT / 1024} KiB`,
  FST_ERR_CTP_INVALID_MEDIA_TYPE: 'the body must be JSON; send it with Content-Type: application/json',
}
const REQUEST_TIMEOUT_MS = 300_000

/** Creates the server with its routes, without listening. */
export async function createServer(context: RouteContext): Promise<FastifyInstance> {
  const { config, warn } = context
  const { trustedProxies } = config.serve
  const server = fastify({
    bodyLimit: BODY_LIMIT,
    requestTimeout: REQUEST_TIMEOUT_MS,
    trustProxy: trustedProxies.length > 0 && trustedProxies,
    routerOptions: { maxParamLength: 2048 },
    ...(await tlsOptions(config)),
  })
  server.addHook('onRequest', async (_request, reply) => void reply.header('x-content-type-options', 'nosniff'))
  server.setNotFoundHandler((_request, reply) => reply.code(404).send({ error: 'there is no such route' }))
  server.setErrorHandler((error: FastifyError, request, reply) => {
    const status = error instanceof UsageError ? 400 : (error.statusCode ?? 500)
    const isExplained = status < 500 || error instanceof HttpError || error instanceof MillraceError
    if (status === 500) warn(`${request.method} ${request.routeOptions.url}: ${messageOf(error)}`)
    const message = BODY_ERRORS[error.code] ?? error.message
    reply.code(status).send({ error: isExplained ? message : 'the server failed; its output says why' })
  })
  for (const name of new Set(config.serve.only ?? ROUTE_GROUPS)) {
    const group = await GROUPS[name]()
    await server.register((scope) => group.register(scope, context))
  }
  return server
}

export async function startServer(context: RouteContext): Promise<{ url: string; close(): Promise<void> }> {
  const { host, port, tls } = context.config.serve
  const server = await createServer(context)
  try {
    await server.listen({ host, port })
  } catch (error) {
    await server.close()
    const cause = LISTEN_CAUSES[codeOf(error) ?? '']
    throw cause ? new MillraceError(`cannot listen on ${host} port ${port}: ${cause}`) : error
  }
  const bound = (server.server.address() as AddressInfo).port
  return {
    url: `${tls ? 'https' : 'http'}://${host.includes(':') ? `[${host}]` : host}:${bound}`,
    close: () => server.close(),
  }
}

const LISTEN_CAUSES: Record<string, string> = {
  EADDRINUSE: 'it is in use; choose another with --port',
  EACCES: 'permission denied; choose a port above 1023 with --port',
  EADDRNOTAVAIL: "that is not one of this machine's addresses; check --host",
  ENOTFOUND: 'there is no such host; check --host',
  EAI_AGAIN: 'the name could not be looked up; check --host',
}

async function tlsOptions(config: Config): Promise<object> {
  const { tls } = config.serve
  if (!tls) return {}
  const [cert, key] = await Promise.all([tls.cert, tls.key].map((file) => readFile(resolvePath(config, file))))
  try {
    ;(await import('node:tls')).createSecureContext({ cert, key })
  } catch (error) {
    throw new UsageError(`serve.tls: expected a PEM certificate and its key (${messageOf(error)})`)
  }
  return { https: { cert, key } }
}
