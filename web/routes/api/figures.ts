import type { FastifyInstance } from 'fastify'
import {
  choice,
  day,
  integer,
  type ParameterSchemas,
  parseParameters,
  text,
} from '../../../analysis/parameter-schemas.js'
import { openEmbeddedContext } from '../../../analysis/query-context.js'
import { robotExamples } from '../../../analysis/robot-examples.js'
import { daysOf } from '../../../analysis/sessions/audience.js'
import { checkRanges } from '../../../analysis/sessions/parameters.js'
import type { ActionSource } from '../../../analysis/sessions/source.js'
import { sessionTimeline } from '../../../analysis/sessions/timeline.js'
import { storedDays } from '../../../analysis/stored-days.js'
import { parseTrafficParameters } from '../../../analysis/traffic/parameters.js'
import { isFiltered } from '../../../analysis/traffic/selection.js'
import { trafficFigures } from '../../../analysis/traffic/traffic.js'
import { messageOf, UsageError } from '../../../common/errors.js'
import { USERS } from '../../../etl/load/tables.js'
import { isLiveConfigured, liveTraffic } from '../../../jobs/stream/live-traffic.js'
import { ROBOT_REASONS, type RobotReason } from '../../../model/facts/reasons.js'
import { readManifest } from '../../../warehouse/storage/manifest.js'
import { openStore } from '../../../warehouse/storage/open.js'
import { HttpError } from '../../http-error.js'
import { queryConfig } from '../../query-config.js'
import type { RobotExamples, Site, Timeline } from '../../responses.js'
import type { RouteContext } from '../context.js'
import { createQueryRunner } from './query-runner.js'

const MAX_ACTIONS = 2000
const SESSION_QUERY: ParameterSchemas<{ id: string; source: ActionSource }> = {
  id: text,
  source: choice('clickstream', 'actions'),
}
const ROBOTS_QUERY: ParameterSchemas<{ reason: RobotReason; startDate: string; endDate: string; limit: number }> = {
  reason: choice(...(Object.keys(ROBOT_REASONS) as RobotReason[])),
  startDate: day,
  endDate: day,
  limit: integer(1, 50),
}

export function figureRoutes(api: FastifyInstance, { config }: RouteContext): void {
  const run = createQueryRunner(api, config)
  // A queue of its own, so that an overview never waits for a slow filter.
  const runOnSummaries = createQueryRunner(api, config, openEmbeddedContext)

  api.get('/site', async (): Promise<Site> => {
    const manifest = await readManifest(await openStore(config))
    const { days = null, recent = null } = storedDays(manifest) ?? {}
    const { timezone } = await queryConfig(config)
    return { timezone, days, recent, hasUsers: USERS.name in manifest.tables, live: isLiveConfigured(config) }
  })

  api.get('/traffic', (request, reply) => {
    const parameters = parseTrafficParameters(request.query)
    return (isFiltered(parameters) ? run : runOnSummaries)(reply, (context) => trafficFigures(context, parameters))
  })

  api.get('/robots', async (request, reply): Promise<RobotExamples> => {
    const { reason, limit = 5, ...period } = checkRanges(parseParameters(ROBOTS_QUERY, request.query))
    if (reason === undefined)
      throw new UsageError('parameter reason is missing; give one from account.robots of /api/traffic')
    const visits = await run(reply, (context) => robotExamples(context, { reason, days: daysOf(period), limit }))
    return { reason, explanation: ROBOT_REASONS[reason], visits }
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
