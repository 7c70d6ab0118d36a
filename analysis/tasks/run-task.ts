import { MillraceError, messageOf, UsageError } from '../../common/errors.js'
import type { Config } from '../../config/load.js'
import { isMysqlOutage } from '../../connectors/mysql/errors.js'
import { openStore } from '../../warehouse/storage/open.js'
import { withSnapshot } from '../../warehouse/storage/snapshot.js'
import { withQueryContext } from '../query-context.js'
import { analyzeSessions } from '../sessions/analyze.js'
import { checkUsers, daysOf } from '../sessions/audience.js'
import { parseParameterJson, parseSessionParameters } from '../sessions/parameters.js'
import { chooseSource } from '../sessions/source.js'
import type { NewTask, TaskClaim, TaskStore } from './task.js'

/** Runs a claimed task and stores its result. An error is stored, then rethrown. */
export async function runClaim(config: Config, claim: TaskClaim) {
  const { id } = claim.task
  try {
    const parameters = parseSessionParameters(parseParameterJson(claim.task.parameters, `the task_param of task ${id}`))
    // Earlier days stay readable, because a session's verdict is stored under its first day.
    const { to } = daysOf(parameters)
    const result = await withQueryContext(config, { to }, (context) => analyzeSessions(context, parameters))
    await claim.finish(result)
    return { id, result }
  } catch (error) {
    // After an outage the task is not marked failed, so that a worker retries it.
    await (isMysqlOutage(error) ? claim.abandon() : claim.fail(messageOf(error)).catch(() => claim.abandon()))
    throw error
  }
}

/** Creates a task and runs it. Invalid parameters throw before the task is created. */
export async function runNewTask(config: Config, tasks: TaskStore, task: NewTask) {
  const parameters = parseSessionParameters(task.parameters)
  await withSnapshot(await openStore(config), { tables: [] }, async (snapshot) => {
    checkUsers({ config, snapshot }, chooseSource({ config, snapshot }, parameters.source), parameters)
  })
  return runClaim(config, await tasks.start(task))
}

/** Runs a stored task, for the first time or again. */
export async function runStoredTask(config: Config, tasks: TaskStore, id: number) {
  if (!(await tasks.get(id))) throw new UsageError(`${tasks.description} has no session task ${id}; check the id`)
  const claim = await tasks.claim(id)
  if (!claim) throw new MillraceError(`task ${id} is being run by a worker; wait for it to end`)
  return runClaim(config, claim)
}
