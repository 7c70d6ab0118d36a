import { setTimeout as sleep } from 'node:timers/promises'
import { messageOf } from '../../common/errors.js'
import type { Config } from '../../config/load.js'
import { isMysqlOutage } from '../../connectors/mysql/connection.js'
import { runClaim } from './run-task.js'
import type { Task, TaskStore } from './task.js'

export interface WorkerOptions {
  /** Stops the worker once its current task has ended. */
  readonly signal?: AbortSignal | undefined
  /** Returns as soon as no task waits. */
  readonly once?: boolean | undefined
  /** Called as each task ends, done or failed. */
  readonly onTask?: ((task: Pick<Task, 'id' | 'name' | 'status' | 'error'>) => void) | undefined
  /** Called when MySQL goes away, which the worker waits out. */
  readonly onWarning?: ((message: string) => void) | undefined
}

const POLL_MS = 500

/** Runs waiting tasks, oldest first. A server that cannot be reached at the start is an error, as it may be a typo. */
export async function runWorker(config: Config, tasks: TaskStore, options: WorkerOptions = {}): Promise<void> {
  const { signal, once, onTask, onWarning } = options
  let state: 'starting' | 'connected' | 'cut off' = 'starting'
  while (!signal?.aborted) {
    try {
      const claim = await tasks.claimNext()
      state = 'connected'
      if (claim) {
        const error = await runClaim(config, claim).then(() => null, reasonUnlessOutage)
        onTask?.({ id: claim.task.id, name: claim.task.name, status: error === null ? 'done' : 'failed', error })
        continue
      }
      if (once) return
    } catch (error) {
      if (once || state === 'starting' || !isMysqlOutage(error)) throw error
      if (state === 'connected') onWarning?.(`${messageOf(error)}. The worker waits for it.`)
      state = 'cut off'
    }
    await sleep(POLL_MS, undefined, { signal }).catch(() => {})
  }
}

function reasonUnlessOutage(error: unknown): string {
  if (isMysqlOutage(error)) throw error
  return messageOf(error)
}
