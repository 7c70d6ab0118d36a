import type { FastifyInstance, FastifyReply } from 'fastify'
import type { Reading } from '../../../analysis/query-context.js'
import { StandingReader, TooManyQuestions } from '../../../analysis/query-service.js'
import type { Config } from '../../../config/load.js'
import { Refusal } from '../../http-error.js'
import { readingConfig } from '../../query-config.js'

/** Gives a function that asks the warehouse a question on behalf of a request, within the server's limits. */
export function asking<Prepared>(
  server: FastifyInstance,
  config: Config,
  prepare: (reading: Reading) => Promise<Prepared>,
) {
  const reader = new StandingReader(() => readingConfig(config), prepare)
  const { queryTimeout } = config.serve
  server.addHook('preClose', () => reader.close())

  return async <Answer>(reply: FastifyReply, question: (prepared: Prepared) => Promise<Answer>): Promise<Answer> => {
    const controller = new AbortController()
    const late = `no answer within ${queryTimeout / 1000} s; try again or ask for fewer days, or raise serve.queryTimeout`
    const timer = setTimeout(() => controller.abort(new Refusal(504, late)), queryTimeout)
    reply.raw.once('close', () => controller.abort(new Refusal(499, 'the caller has left')))
    try {
      return await reader.ask(question, controller.signal)
    } catch (error) {
      throw error instanceof TooManyQuestions ? new Refusal(429, error.message) : error
    } finally {
      clearTimeout(timer)
    }
  }
}
