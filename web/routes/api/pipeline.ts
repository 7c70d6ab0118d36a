import type { FastifyInstance } from 'fastify'
import { parseParameters, text } from '../../../analysis/parameter-schemas.js'
import { rejections } from '../../../analysis/rejected.js'
import { pipelineStatus } from '../../../etl/status.js'
import { queryConfig } from '../../query-config.js'
import type { RouteContext } from '../context.js'
import { createQueryRunner } from './query-runner.js'

export function pipelineRoutes(api: FastifyInstance, { config }: RouteContext): void {
  const run = createQueryRunner(api, config)

  api.get('/pipeline', async () => pipelineStatus(await queryConfig(config), { runs: 50 }))

  api.get('/rejected', (request, reply) => {
    const { reason } = parseParameters<{ reason: string }>({ reason: text }, request.query)
    return run(reply, (context) => rejections(context, reason))
  })
}
