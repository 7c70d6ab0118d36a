import type { FastifyInstance, FastifyReply } from 'fastify'
import type { openQueryContext, QueryContext } from '../../../analysis/query-context.js'
import { QueryService, TooManyQueries } from '../../../analysis/query-service.js'
import type { Config } from '../../../config/load.js'
import { HttpError } from '../../http-error.js'
import { queryConfig } from '../../query-config.js'

/** Returns a function that runs a warehouse query for a request, with the server's timeout and queue limit. */
export function createQueryRunner(server: FastifyInstance, config: Config, open?: typeof openQueryContext) {
  const service = new QueryService(() => queryConfig(config), open)
  const { queryTimeout } = config.serve
  server.addHook('preClose', () => service.close())

  return async <Result>(reply: FastifyReply, query: (context: QueryContext) => Promise<Result>): Promise<Result> => {
    const controller = new AbortController()
    const tooSlow = `no answer within ${queryTimeout / 1000} s; try again or ask for fewer days, or raise serve.queryTimeout`
    const timer = setTimeout(() => controller.abort(new HttpError(504, tooSlow)), queryTimeout)
    reply.raw.once('close', () => controller.abort(new HttpError(499, 'the caller has left')))
    try {
      return await service.run(query, controller.signal)
    } catch (error) {
      throw error instanceof TooManyQueries ? new HttpError(429, error.message) : error
    } finally {
      clearTimeout(timer)
    }
  }
}
