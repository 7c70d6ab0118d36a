import { setImmediate } from 'node:timers/promises'
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads'
import { MillraceError, messageOf } from '../../../common/errors.js'
import type { ParseSettings } from '../../../format/formats.js'
import type { TaskReader, TaskResult } from './task-reader.js'
import type { Task } from './tasks.js'

/** Splits to parse into `folder`. Every thread has a copy, and claims the next split through the shared counter. */
export interface Job {
  readonly tasks: readonly Task[]
  readonly folder: string
  readonly taken: Int32Array
}

type OnResult = (index: number, result: TaskResult) => void
type Message = { index: number; result: TaskResult } | { failure: string | undefined }

export const jobOf = (tasks: readonly Task[], folder: string): Job => ({
  tasks,
  folder,
  taken: new Int32Array(new SharedArrayBuffer(4)),
})

/** Stops all threads from starting another split. */
export const callOff = ({ taken, tasks }: Job): void => void Atomics.store(taken, 0, tasks.length)

/** Drains a queue on this thread and `threads - 1` workers, one of which may be `warm`. Then closes the workers. */
export async function runJob(
  job: Job,
  { settings, threads, warm }: { settings: ParseSettings; threads: number; warm?: ReaderThread | undefined },
  onResult: OnResult,
): Promise<void> {
  const others = warm ? [warm] : []
  while (others.length < Math.min(threads, job.tasks.length) - 1) others.push(new ReaderThread(settings))
  const running = [...others.map((other) => other.run(job, onResult)), takeTasks(readerFor(settings), job, onResult)]
  const outcomes = await Promise.allSettled(running)
  await Promise.all(others.map((other) => other.close()))
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason
}

const readerFor = async (settings: ParseSettings) => new (await import('./task-reader.js')).TaskReader(settings)

async function takeTasks(loading: Promise<TaskReader>, job: Job, onResult: OnResult): Promise<void> {
  const { tasks, folder, taken } = job
  try {
    const reader = await loading
    for (let index = Atomics.add(taken, 0, 1); index < tasks.length; index = Atomics.add(taken, 0, 1)) {
      onResult(index, await reader.read(tasks[index] as Task, folder, String(index)))
      // Yield to signal handlers, the progress bar and messages from other threads.
      await setImmediate()
    }
  } finally {
    callOff(job)
  }
}

/** A worker thread that drains queues in the order given. */
export class ReaderThread {
  readonly #worker: Worker
  readonly #jobs: { onResult: OnResult; resolve(): void; reject(error: Error): void }[] = []
  #crash: Error | undefined

  constructor(settings: ParseSettings) {
    this.#worker = new Worker(new URL(import.meta.url), { workerData: { readSettings: settings }, execArgv: [] })
      .on('message', (message: Message) => {
        if ('result' in message) this.#jobs[0]?.onResult(message.index, message.result)
        else if (message.failure === undefined) this.#jobs.shift()?.resolve()
        else this.#jobs.shift()?.reject(new MillraceError(message.failure))
      })
      .on('error', (error) => {
        this.#crash = error
        for (const { reject } of this.#jobs.splice(0)) reject(error)
      })
  }

  run(job: Job, onResult: OnResult): Promise<void> {
    if (this.#crash) return Promise.reject(this.#crash)
    this.#worker.postMessage(job)
    return new Promise((resolve, reject) => this.#jobs.push({ onResult, resolve, reject }))
  }

  async close(): Promise<void> {
    await this.#worker.terminate()
  }
}

// The worker's entry point.
if (!isMainThread && workerData?.readSettings) {
  const send = (message: Message) => parentPort?.postMessage(message)
  const reader = readerFor(workerData.readSettings)
  let queue: Promise<unknown> = Promise.resolve()
  parentPort?.on('message', (job: Job) => {
    queue = queue
      .then(() => takeTasks(reader, job, (index, result) => send({ index, result })))
      .then(() => undefined, messageOf)
      .then((failure) => send({ failure }))
  })
}
