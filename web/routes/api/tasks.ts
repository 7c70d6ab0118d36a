import { setTimeout as sleep } from 'node:timers/promises'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { z } from 'zod'
import { parseSessionParameters, type SessionParametersInput } from '../../../analysis/sessions/parameters.js'
import { openTasks } from '../../../analysis/tasks/open-tasks.js'
import type { NewTask, TaskStore } from '../../../analysis/tasks/task.js'
import { runWorker } from '../../../analysis/tasks/worker.js'
import { messageOf, UsageError } from '../../../common/errors.js'
import { validate } from '../../../config/validate.js'
import { MAX_SAMPLE_SIZE, type SessionResult } from '../../answers.js'
import { HttpError } from '../../http-error.js'
import type { RouteContext } from '../../server.js'

const LISTED_TASKS = 200
const RESTART_MS = 5000
const NEW_TASK = z.strictObject({ name: z.string().max(200).optional(), parameters: z.unknown().default({}) })

type TaskRequest = FastifyRequest<{ Params: { id: string } }>

/** The routes of tasks, and a worker that runs them while the server listens. */
export async function taskRoutes(api: FastifyInstance, context: RouteContext): Promise<void> {
  const tasks = await openTasks(context.config)
  const submit = limitedSubmit(tasks, context.config.serve.maxWaitingTasks)
  const stop = new AbortController()
  let working: Promise<void> | undefined
  api.addHook('onListen', async () => {
    working = keepWorking(tasks, context, stop.signal)
  })
  api.addHook('onClose', async () => {
    stop.abort()
    await working
  })

  async function taskOf({ params: { id } }: TaskRequest) {
    const task = /^\d{1,15}$/.test(id) ? await tasks.get(Number(id)) : undefined
    if (!task) throw new HttpError(404, 'there is no such task')
    return task
  }

  async function resultOf(request: TaskRequest) {
    const { id, status } = await taskOf(request)
    const result = status === 'done' ? await tasks.result(id) : undefined
    if (!result) throw new HttpError(409, `task ${id} has no result; its status is ${status}`)
    return result
  }

  api.get('/tasks', () => tasks.list(LISTED_TASKS))
  api.post('/tasks', async (request, reply) => {
    const task = await submit(newTaskOf(request.body))
    return reply.code(201).send(task)
  })
  api.get('/tasks/:id', taskOf)
  api.get('/tasks/:id/actions', async (request: TaskRequest) => (await resultOf(request)).session_detail)
  api.get('/tasks/:id/result', async (request: TaskRequest): Promise<SessionResult> => {
    const { session_detail: _actions, ...result } = await resultOf(request)
    return result
  })
}

function newTaskOf(body: unknown): NewTask {
  const { name, parameters } = validate(NEW_TASK, body, () => 'the body')
  if ((parseSessionParameters(parameters).sampleSize ?? 0) > MAX_SAMPLE_SIZE) {
    throw new UsageError(`parameter sampleSize: expected ${MAX_SAMPLE_SIZE} at most; millrace analyze takes more`)
  }
  return { name, parameters: parameters as SessionParametersInput }
}

/** Submits one task at a time, so that a burst cannot slip past the count. */
function limitedSubmit(tasks: TaskStore, limit: number): TaskStore['submit'] {
  let previous: Promise<unknown> = Promise.resolve()
  return (task) => {
    const submitted = previous.then(async () => {
      if ((await tasks.countWaiting()) < limit) return tasks.submit(task)
      throw new HttpError(429, `the queue is full, with ${limit} waiting; try again when a task has ended`)
    })
    previous = submitted.catch(() => {})
    return submitted
  }
}

/** The rest of the app is of use without tasks, so no fault of theirs ends the server. */
async function keepWorking(tasks: TaskStore, { config, warn }: RouteContext, signal: AbortSignal): Promise<void> {
  let reported: string | undefined
  while (!signal.aborted) {
    await runWorker(config, tasks, { signal, onWarning: warn }).catch((error) => {
      if (messageOf(error) !== reported) warn(`tasks are not being run: ${messageOf(error)}`)
      reported = messageOf(error)
    })
    await sleep(RESTART_MS, undefined, { signal }).catch(() => {})
  }
}
