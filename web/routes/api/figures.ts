import type { FastifyInstance } from 'fastify'
import { choice, readParameters, text } from '../../../analysis/parameter-kinds.js'
import { storedDays } from '../../../analysis/recent-days.js'
import type { ActionSource } from '../../../analysis/sessions/parameters.js'
import { sessionTimeline } from '../../../analysis/sessions/timeline.js'
import { parseTrafficParameters } from '../../../analysis/traffic/parameters.js'
import { prepareTraffic } from '../../../analysis/traffic/traffic.js'
import { messageOf, UsageError } from '../../../common/errors.js'
import { USERS } from '../../../etl/load/tables.js'
import { isLiveConfigured, liveTraffic } from '../../../jobs/stream/live-traffic.js'
import { readManifest } from '../../../warehouse/storage/manifest.js'
import { openStore } from '../../../warehouse/storage/open.js'
import type { Site, Timeline } from '../../answers.js'
import { HttpError } from '../../http-error.js'
import { queryConfig } from '../../query-config.js'
import type { RouteContext } from '../../server.js'
import { asking } from './asking.js'

const MAX_ACTIONS = 2000
const SESSION_QUERY = { id: text, source: choice('clickstream', 'actions') }

export function figureRoutes(api: FastifyInstance, { config }: RouteContext): void {
  const askTraffic = asking(api, config, prepareTraffic)
  const ask = asking(api, config, async (reading) => reading)

  api.get('/site', async (): Promise<Site> => {
    const manifest = await readManifest(await openStore(config))
    const { days = null, recent = null } = storedDays(manifest) ?? {}
    const { timezone } = await queryConfig(config)
    return { timezone, days, recent, hasUsers: USERS.name in manifest.tables, live: isLiveConfigured(config) }
  })

  api.get('/traffic', (request, reply) => {
    const parameters = parseTrafficParameters(request.query)
    return askTraffic(reply, (answer) => answer(parameters))
  })

  api.get('/session', async (request, reply): Promise<Timeline> => {
    const { id, source } = readParameters<{ id: string; source: ActionSource }>(SESSION_QUERY, request.query)
    if (id === undefined) throw new UsageError('parameter id is missing; give the id of a session')
    const actions = await ask(reply, (reading) => sessionTimeline(reading, id, { source, limit: MAX_ACTIONS + 1 }))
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
