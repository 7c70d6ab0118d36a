import type { FastifyInstance } from 'fastify'
import { readAsset } from '../assets.js'
import { appToken, checkHost, checkSameSite, checkToken, signIn } from '../guards.js'
import { BASE_POLICY, htmlPage } from '../page.js'
import { figureRoutes } from './api/figures.js'
import { pipelineRoutes } from './api/pipeline.js'
import { taskRoutes } from './api/tasks.js'
import type { RouteContext } from './context.js'

const PAGE = htmlPage({
  title: 'millrace',
  head: '<link rel="stylesheet" href="style.css">\n<script defer src="app.js"></script>',
  body: '<noscript><p class="nothing">This app needs JavaScript.</p></noscript>',
})

const HEADERS = {
  'cache-control': 'no-store',
  'content-security-policy': `${BASE_POLICY}; script-src 'self'; style-src 'self'; connect-src 'self'; frame-ancestors 'none'`,
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'same-origin',
}

/** Registers the app's page, which contains no data, and its API. */
export async function register(server: FastifyInstance, context: RouteContext): Promise<void> {
  const token = appToken(context.config)
  // Accept only JSON, because a form on another site can post text/plain (CSRF).
  server.removeContentTypeParser('text/plain')
  server.addHook('onRequest', async (request, reply) => {
    reply.headers(HEADERS)
    checkHost(request, context.config)
    checkSameSite(request)
  })

  const serve = (path: string, type: string, content: string) =>
    server.get(path, (_request, reply) => reply.type(`${type}; charset=utf-8`).send(content))
  for (const path of ['/', '/sessions', '/pipeline']) serve(path, 'text/html', PAGE)
  serve('/app.js', 'text/javascript', await readAsset('app.js'))
  serve('/style.css', 'text/css', await readAsset('style.css'))

  async function apiRoutes(api: FastifyInstance): Promise<void> {
    if (token) api.addHook('onRequest', async (request, reply) => checkToken(request, reply, token))
    api.post('/sign-in', (_request, reply) => {
      if (token) signIn(reply, token)
      return reply.code(204).send()
    })
    figureRoutes(api, context)
    pipelineRoutes(api, context)
    await taskRoutes(api, context)
  }
  await server.register(apiRoutes, { prefix: '/api' })
}
