import type { FastifyInstance, FastifyReply } from 'fastify'
import type { QueryContext } from '../../../analysis/query-context.js'
import { QueryService, TooManyQueries } from '../../../analysis/query-service.js'
import type { Config } from '../../../config/load.js'
import { HttpError } from '../../http-error.js'
import { queryConfig } from '../../query-config.js'

/** Gives a function that asks the warehouse a question on behalf of a request, within the server's limits. */
export function asking<Prepared>(
  server: FastifyInstance,
  config: Config,
  prepare: (reading: QueryContext) => Promise<Prepared>,
) {
  const reader = new QueryService(() => queryConfig(config), prepare)
  const { queryTimeout } = config.serve
  server.addHook('preClose', () => reader.close())

  return async <Answer>(reply: FastifyReply, question: (prepared: Prepared) => Promise<Answer>): Promise<Answer> => {
    const controller = new AbortController()
    const late = `no answer within ${queryTimeout / 1000} s; try again or ask for fewer days, or raise serve.queryTimeout`
    const timer = setTimeout(() => controller.abort(new HttpError(504, late)), queryTimeout)
    reply.raw.once('close', () => controller.abort(new HttpError(499, 'the caller has left')))
    try {
      return await reader.ask(question, controller.signal)
    } catch (error) {
      throw error instanceof TooManyQueries ? new HttpError(429, error.message) : error
    } finally {
      clearTimeout(timer)
    }
  }
}
