import type { FastifyInstance } from 'fastify'
import { choice, type ParameterSchemas, parseParameters, text } from '../../../analysis/parameter-schemas.js'
import type { ActionSource } from '../../../analysis/sessions/source.js'
import { sessionTimeline } from '../../../analysis/sessions/timeline.js'
import { storedDays } from '../../../analysis/stored-days.js'
import { parseTrafficParameters } from '../../../analysis/traffic/parameters.js'
import { prepareTraffic } from '../../../analysis/traffic/traffic.js'
import { messageOf, UsageError } from '../../../common/errors.js'
import { USERS } from '../../../etl/load/tables.js'
import { isLiveConfigured, liveTraffic } from '../../../jobs/stream/live-traffic.js'
import { readManifest } from '../../../warehouse/storage/manifest.js'
import { openStore } from '../../../warehouse/storage/open.js'
import { HttpError } from '../../http-error.js'
import { queryConfig } from '../../query-config.js'
import type { Site, Timeline } from '../../responses.js'
import type { RouteContext } from '../context.js'
import { createQueryRunner } from './query-runner.js'

const MAX_ACTIONS = 2000
const SESSION_QUERY: ParameterSchemas<{ id: string; source: ActionSource }> = {
  id: text,
  source: choice('clickstream', 'actions'),
}

export function figureRoutes(api: FastifyInstance, { config }: RouteContext): void {
  const runTraffic = createQueryRunner(api, config, prepareTraffic)
  const run = createQueryRunner(api, config, async (context) => context)

  api.get('/site', async (): Promise<Site> => {
    const manifest = await readManifest(await openStore(config))
    const { days = null, recent = null } = storedDays(manifest) ?? {}
    const { timezone } = await queryConfig(config)
    return { timezone, days, recent, hasUsers: USERS.name in manifest.tables, live: isLiveConfigured(config) }
  })

  api.get('/traffic', (request, reply) => {
    const parameters = parseTrafficParameters(request.query)
    return runTraffic(reply, (query) => query(parameters))
  })

  api.get('/session', async (request, reply): Promise<Timeline> => {
    const { id, source } = parseParameters(SESSION_QUERY, request.query)
    if (id === undefined) throw new UsageError('parameter id is missing; give the id of a session')
    const actions = await run(reply, (context) => sessionTimeline(context, id, { source, limit: MAX_ACTIONS + 1 }))
    if (actions.length === 0)
      throw new HttpError(404, 'there is no such session; a late line can give a session a new id')
    return { actions: actions.slice(0, MAX_ACTIONS), isComplete: actions.length <= MAX_ACTIONS }
  })

  api.get('/live', async () => {
    const live = await liveTraffic(config).catch((error) => Promise.reject(new HttpError(503, messageOf(error))))
    if (!live) throw new HttpError(404, 'live figures need kafka.liveTopic and mysql in millrace.yaml')
    return live
  })
}
