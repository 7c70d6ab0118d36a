import { setImmediate } from 'node:timers/promises'
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads'
import { MillraceError, messageOf } from '../../config/errors.js'
import type { ReadSettings } from '../../format/formats.js'
import type { TaskResult } from './task-reader.js'
import type { Task } from './tasks.js'

export interface Job {
  readonly settings: ReadSettings
  readonly tasks: readonly Task[]
  readonly folder: string
}

/** Every thread has the whole job, and takes its next task from a shared counter. */
type SharedJob = Job & { readonly taken: Int32Array }
type OnResult = (index: number, result: TaskResult) => void

/** Runs the tasks on this thread and on `threads - 1` others. All have ended when it settles. */
export async function runTasks(job: Job, threads: number, onResult: OnResult): Promise<void> {
  const shared: SharedJob = { ...job, taken: new Int32Array(new SharedArrayBuffer(4)) }
  const others = Array.from({ length: Math.min(threads, job.tasks.length) - 1 }, () => inWorker(shared, onResult))
  const outcomes = await Promise.allSettled([...others, takeTasks(shared, onResult)])
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason
}

async function takeTasks({ settings, tasks, folder, taken }: SharedJob, onResult: OnResult): Promise<void> {
  try {
    const { TaskReader } = await import('./task-reader.js')
    const reader = new TaskReader(settings)
    for (let index = Atomics.add(taken, 0, 1); index < tasks.length; index = Atomics.add(taken, 0, 1)) {
      onResult(index, await reader.read(tasks[index] as Task, folder, String(index)))
      // Signals, the progress bar and the other threads' results get their turn.
      await setImmediate()
    }
  } finally {
    Atomics.store(taken, 0, tasks.length)
  }
}

type Message = { index: number; result: TaskResult } | { failure: string }

function inWorker(job: SharedJob, onResult: OnResult): Promise<void> {
  return new Promise((resolve, reject) => {
    new Worker(new URL(import.meta.url), { workerData: { readingJob: job }, execArgv: [] })
      .on('message', (message: Message) => {
        if ('result' in message) onResult(message.index, message.result)
        else reject(new MillraceError(message.failure))
      })
      .on('error', reject)
      .on('exit', () => resolve())
  })
}

if (!isMainThread && workerData?.readingJob) {
  const send = (message: Message) => parentPort?.postMessage(message)
  takeTasks(workerData.readingJob, (index, result) => send({ index, result })).catch((error) =>
    send({ failure: messageOf(error) }),
  )
}
