import { messageOf } from '../../common/errors.js'
import { retry, sleep } from '../../common/retry.js'
import type { Config } from '../../config/load.js'
import { isMysqlOutage } from '../../connectors/mysql/errors.js'
import { runClaim } from './run-task.js'
import type { Task, TaskStore } from './task.js'

export interface WorkerOptions {
  /** Stops the worker once its current task has ended. */
  readonly signal?: AbortSignal
  /** Returns as soon as no task is waiting. */
  readonly once?: boolean
  /** Called as each task ends, done or failed. */
  readonly onTask?: (task: Pick<Task, 'id' | 'name' | 'status' | 'error'>) => void
  /** Called when MySQL becomes unreachable. The worker keeps retrying. */
  readonly onWarning?: (message: string) => void
}

const POLL_MS = 500

/** Runs waiting tasks, oldest first. An unreachable server is fatal only at the start, when the URL may be wrong. */
export async function runWorker(config: Config, tasks: TaskStore, options: WorkerOptions = {}): Promise<void> {
  const { signal, once, onTask, onWarning } = options
  let hasConnected = false

  async function poll(onProgress: () => void): Promise<void> {
    while (!signal?.aborted) {
      const claim = await tasks.claimNext()
      hasConnected = true
      onProgress()
      if (claim) {
        const error = await runClaim(config, claim).then(() => null, reasonUnlessOutage)
        onTask?.({ id: claim.task.id, name: claim.task.name, status: error === null ? 'done' : 'failed', error })
      } else if (once) return
      else await sleep(POLL_MS, signal)
    }
  }
  function onFailure(error: unknown, failures: number): void {
    if (once || !hasConnected || !isMysqlOutage(error)) throw error
    if (failures === 1) onWarning?.(`${messageOf(error)}. The worker waits for it.`)
  }
  await retry(poll, { firstDelayMs: POLL_MS, signal, onFailure })
}

function reasonUnlessOutage(error: unknown): string {
  if (isMysqlOutage(error)) throw error
  return messageOf(error)
}
