import type { FastifyInstance } from 'fastify'
import { readParameters, text } from '../../../analysis/parameter-kinds.js'
import { rejections } from '../../../analysis/rejected.js'
import { pipelineStatus } from '../../../etl/status.js'
import { queryConfig } from '../../query-config.js'
import type { RouteContext } from '../../server.js'
import { asking } from './asking.js'

export function pipelineRoutes(api: FastifyInstance, { config }: RouteContext): void {
  const ask = asking(api, config, async (reading) => reading)

  api.get('/pipeline', async () => pipelineStatus(await queryConfig(config), { runs: 50 }))

  api.get('/rejected', (request, reply) => {
    const { reason } = readParameters<{ reason: string }>({ reason: text }, request.query)
    return ask(reply, (reading) => rejections(reading, reason))
  })
}
