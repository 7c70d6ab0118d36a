import type { FastifyInstance } from 'fastify'
import { appToken, checkHost, checkSameSite, checkToken, signIn } from '../guards.js'
import type { RouteContext } from '../server.js'

/** The app's page and its API, behind the guards. */
export async function register(server: FastifyInstance, { config }: RouteContext): Promise<void> {
  const token = appToken(config)
  // Any site's form can send plain text, but not JSON.
  server.removeContentTypeParser('text/plain')
  server.addHook('onRequest', async (request, reply) => {
    reply.headers({ 'cache-control': 'no-store', 'cross-origin-resource-policy': 'same-origin' })
    checkHost(request, config)
    checkSameSite(request)
  })

  await server.register(
    async (api) => {
      if (token) api.addHook('onRequest', async (request, reply) => checkToken(request, reply, token))
      api.post('/sign-in', (_request, reply) => {
        if (token) signIn(reply, token)
        return reply.code(204).send()
      })
    },
    { prefix: '/api' },
  )
}
