import { setImmediate } from 'node:timers/promises'
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads'
import { MillraceError, messageOf } from '../../../common/errors.js'
import type { ParseSettings } from '../../../format/compile.js'
import type { SplitParser, SplitResult } from './split-parser.js'
import type { Split } from './splits.js'

/** Splits to parse into `folder`. Every thread has a copy, and claims the next split through the shared counter. */
export interface SplitQueue {
  readonly splits: readonly Split[]
  readonly folder: string
  readonly nextIndex: Int32Array
}

type OnResult = (index: number, result: SplitResult) => void
type WorkerMessage = { index: number; result: SplitResult } | { failure: string | undefined }

export const createQueue = (splits: readonly Split[], folder: string): SplitQueue => ({
  splits,
  folder,
  nextIndex: new Int32Array(new SharedArrayBuffer(4)),
})

/** Stops all threads from starting another split. */
export const cancelQueue = ({ nextIndex, splits }: SplitQueue): void => void Atomics.store(nextIndex, 0, splits.length)

/** Drains a queue on this thread and `threads - 1` workers, one of which may be `warm`. Then closes the workers. */
export async function runQueue(
  queue: SplitQueue,
  { settings, threads, warm }: { settings: ParseSettings; threads: number; warm?: ParserThread | undefined },
  onResult: OnResult,
): Promise<void> {
  const others = warm ? [warm] : []
  while (others.length < Math.min(threads, queue.splits.length) - 1) others.push(new ParserThread(settings))
  const running = others.map((other) => other.run(queue, onResult))
  const outcomes = await Promise.allSettled([...running, drainQueue(loadParser(settings), queue, onResult)])
  await Promise.all(others.map((other) => other.close()))
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason
}

const loadParser = async (settings: ParseSettings) => new (await import('./split-parser.js')).SplitParser(settings)

async function drainQueue(loading: Promise<SplitParser>, queue: SplitQueue, onResult: OnResult): Promise<void> {
  const { splits, folder, nextIndex } = queue
  try {
    const parser = await loading
    for (let index = Atomics.add(nextIndex, 0, 1); index < splits.length; index = Atomics.add(nextIndex, 0, 1)) {
      onResult(index, await parser.read(splits[index] as Split, folder, String(index)))
      // Yield to signal handlers, the progress bar and messages from other threads.
      await setImmediate()
    }
  } finally {
    cancelQueue(queue)
  }
}

/** A worker thread that drains queues in the order given. */
export class ParserThread {
  readonly #worker: Worker
  readonly #queues: { onResult: OnResult; resolve(): void; reject(error: Error): void }[] = []
  #crash: Error | undefined

  constructor(settings: ParseSettings) {
    this.#worker = new Worker(new URL(import.meta.url), { workerData: { parseSettings: settings }, execArgv: [] })
      .on('message', (message: WorkerMessage) => {
        if ('result' in message) this.#queues[0]?.onResult(message.index, message.result)
        else if (message.failure === undefined) this.#queues.shift()?.resolve()
        else this.#queues.shift()?.reject(new MillraceError(message.failure))
      })
      .on('error', (error) => {
        this.#crash = error
        for (const { reject } of this.#queues.splice(0)) reject(error)
      })
  }

  run(queue: SplitQueue, onResult: OnResult): Promise<void> {
    if (this.#crash) return Promise.reject(this.#crash)
    this.#worker.postMessage(queue)
    return new Promise((resolve, reject) => this.#queues.push({ onResult, resolve, reject }))
  }

  async close(): Promise<void> {
    await this.#worker.terminate()
  }
}

// The worker's entry point.
if (!isMainThread && workerData?.parseSettings) {
  const send = (message: WorkerMessage) => parentPort?.postMessage(message)
  const parser = loadParser(workerData.parseSettings)
  let previous: Promise<unknown> = Promise.resolve()
  parentPort?.on('message', (queue: SplitQueue) => {
    previous = previous
      .then(() => drainQueue(parser, queue, (index, result) => send({ index, result })))
      .then(() => undefined, messageOf)
      .then((failure) => send({ failure }))
  })
}
