import type { FastifyInstance, FastifyRequest } from 'fastify'
import { z } from 'zod'
import { parseSessionParameters, type SessionParametersInput } from '../../../analysis/sessions/parameters.js'
import { openTasks } from '../../../analysis/tasks/open-tasks.js'
import type { NewTask, TaskStore } from '../../../analysis/tasks/task.js'
import { runWorker } from '../../../analysis/tasks/worker.js'
import { messageOf, UsageError } from '../../../common/errors.js'
import { retry } from '../../../common/retry.js'
import { validate } from '../../../config/validate.js'
import { HttpError } from '../../http-error.js'
import { MAX_SAMPLE_SIZE, type SessionResult } from '../../responses.js'
import type { RouteContext } from '../context.js'

const LISTED_TASKS = 200
const RESTART_MS = 5000
const NEW_TASK = z.strictObject({ name: z.string().max(200).optional(), parameters: z.unknown().default({}) })

type TaskRequest = FastifyRequest<{ Params: { id: string } }>

/** Registers the task routes, and runs a worker while the server listens. */
export async function taskRoutes(api: FastifyInstance, context: RouteContext): Promise<void> {
  const tasks = await openTasks(context.config)
  const submit = limitedSubmit(tasks, context.config.serve.maxWaitingTasks)
  const stop = new AbortController()
  let working: Promise<void> | undefined
  api.addHook('onListen', async () => {
    working = superviseWorker(tasks, context, stop.signal)
  })
  api.addHook('onClose', async () => {
    stop.abort()
    await working
  })

  async function findTask({ params: { id } }: TaskRequest) {
    const task = /^\d{1,15}$/.test(id) ? await tasks.get(Number(id)) : undefined
    if (!task) throw new HttpError(404, 'there is no such task')
    return task
  }

  async function findResult(request: TaskRequest) {
    const { id, status } = await findTask(request)
    const result = status === 'done' ? await tasks.result(id) : undefined
    if (!result) throw new HttpError(409, `task ${id} has no result; its status is ${status}`)
    return result
  }

  api.get('/tasks', () => tasks.list(LISTED_TASKS))
  api.post('/tasks', async (request, reply) => {
    const task = await submit(parseNewTask(request.body))
    return reply.code(201).send(task)
  })
  api.get('/tasks/:id', findTask)
  api.get('/tasks/:id/actions', async (request: TaskRequest) => (await findResult(request)).session_detail)
  api.get('/tasks/:id/result', async (request: TaskRequest): Promise<SessionResult> => {
    const { session_detail: _actions, ...result } = await findResult(request)
    return result
  })
}

function parseNewTask(body: unknown): NewTask {
  const { name, parameters } = validate(NEW_TASK, body, () => 'the body')
  if ((parseSessionParameters(parameters).sampleSize ?? 0) > MAX_SAMPLE_SIZE) {
    throw new UsageError(`parameter sampleSize: expected ${MAX_SAMPLE_SIZE} at most; millrace analyze takes more`)
  }
  return { name, parameters: parameters as SessionParametersInput }
}

/** Serializes submissions, so that concurrent requests cannot exceed the limit. */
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

/** Restarts the worker after an error instead of stopping the server, whose other routes work without it. */
async function superviseWorker(tasks: TaskStore, { config, warn }: RouteContext, signal: AbortSignal): Promise<void> {
  let reported: string | undefined
  function onFailure(error: unknown): void {
    if (messageOf(error) !== reported) warn(`tasks are not being run: ${messageOf(error)}`)
    reported = messageOf(error)
  }
  const work = () => runWorker({ ...config, sharesMemory: true }, tasks, { signal, onWarning: warn })
  await retry(work, { firstDelayMs: RESTART_MS, signal, onFailure })
}
