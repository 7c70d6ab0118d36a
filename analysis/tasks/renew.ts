// Stored results are made from the tables, so after a removal they are dropped and made again.
import { mkdir, writeFile } from 'node:fs/promises'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { messageOf } from '../../common/errors.js'
import { addDays } from '../../common/time.js'
import { versionedJson } from '../../config/data-folder.js'
import type { Config } from '../../config/load.js'
import { mysqlUrlOf } from '../../connectors/mysql/url.js'
import { isInRange } from '../../warehouse/storage/snapshot.js'
import type { Transaction } from '../../warehouse/storage/transaction.js'
import { daysOf } from '../sessions/audience.js'
import { parseParameterJson, parseSessionParameters } from '../sessions/parameters.js'
import { folderTasks } from './folder-tasks.js'
import { openTasks } from './open-tasks.js'
import { runClaim } from './run-task.js'
import type { Task, TaskStore } from './task.js'

export interface StaleTasks {
  readonly store: TaskStore
  /** Set if they are in MySQL. */
  readonly url: string | undefined
  readonly tasks: readonly Task[]
}

const ALL_TASKS = 2 ** 31
const CLAIM_WAIT_MS = 10 * 60_000

/** The tasks that have run over any of these days, in the data folder and in MySQL if that is configured. */
export async function findStaleTasks(config: Config, days: readonly string[]): Promise<StaleTasks[]> {
  // A session is judged with the days around it.
  const near = days.filter((day) => /^\d/.test(day)).flatMap((day) => [-1, 0, 1].map((step) => addDays(day, step)))
  if (near.length === 0) return []
  function isStale({ id, startTime, status, parameters }: Task): boolean {
    if (startTime === null && status !== 'done') return false
    try {
      const parsed = parseSessionParameters(parseParameterJson(parameters, `task ${id}`))
      return parsed.source !== 'actions' && near.some((day) => isInRange(day, daysOf(parsed)))
    } catch {
      // Such a task cannot have run here.
      return false
    }
  }
  const url = mysqlUrlOf(config)
  const stores = [
    { store: folderTasks(config), url: undefined },
    ...(url ? [{ store: await openTasks(config), url }] : []),
  ]
  const found = await Promise.all(
    stores.map(async (each) => ({ ...each, tasks: (await each.store.list(ALL_TASKS)).filter(isStale).reverse() })),
  )
  return found.filter(({ tasks }) => tasks.length > 0)
}

/** Drops the results and queues the tasks again: with the commit in the data folder, and just before it in MySQL. */
export async function dropResults(tx: Transaction, { url, tasks }: StaleTasks): Promise<void> {
  if (url)
    return (await import('./mysql/reset.js')).resetTasks(
      url,
      tasks.map(({ id }) => id),
    )
  const folder = tx.scratch()
  await mkdir(folder, { recursive: true })
  for (const task of tasks) {
    // A killed worker may have left a result under a temporary name.
    for (const name of await tx.store.list(`tasks/${task.id}`))
      if (name.startsWith('result.')) tx.discard(`tasks/${task.id}/${name}`)
    const waiting: Task = { ...task, status: 'waiting', finishTime: null, error: null }
    await writeFile(path.join(folder, String(task.id)), versionedJson({ task: waiting, attempts: 0 }))
    tx.replace(`tasks/${task.id}/task.json`, path.join(folder, String(task.id)))
  }
}

/** Runs the tasks again. A worker that has one may be reading the earlier tables, so it is waited for. */
export async function rerunTasks(config: Config, { store, tasks }: StaleTasks, onWarning: (message: string) => void) {
  for (const { id } of tasks) {
    try {
      let claim = await store.claim(id)
      if (!claim) onWarning(`waiting for the worker that is running task ${id}`)
      for (const deadline = Date.now() + CLAIM_WAIT_MS; !claim && Date.now() < deadline; claim = await store.claim(id))
        await sleep(250)
      if (claim) await runClaim(config, claim)
      else
        onWarning(
          `task ${id} is still running, and its result may hold removed lines; then run millrace analyze --task ${id}`,
        )
    } catch (error) {
      onWarning(`the result of task ${id} was dropped, and could not be made again: ${messageOf(error)}`)
    }
  }
}
