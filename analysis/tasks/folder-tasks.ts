import { mkdir, readFile } from 'node:fs/promises'
import path from 'node:path'
import { codeOf, ignoreMissing } from '../../common/errors.js'
import { listFolder, makeFolder, writeDurably } from '../../common/files.js'
import { type Lock, LockLost, lockHolder, tryLock } from '../../common/lock.js'
import { FORMAT_VERSION, parseVersioned } from '../../config/data-folder.js'
import type { Config } from '../../config/load.js'
import { encodeResult, readResultFile } from './result-file.js'
import { localNow, MAX_ATTEMPTS, serializeTask, TaskTakenOver, TOO_MANY_ATTEMPTS } from './shared.js'
import type { NewTask, Task, TaskClaim, TaskStore } from './task.js'

interface StoredTask {
  readonly task: Task
  /** How many times the task was started since it was submitted or rerun. */
  readonly attempts: number
}

const isUnfinished = ({ status }: Task) => status === 'waiting' || status === 'running'

/** Stores each task in a folder, `tasks/ID`, with `task.json`, `result.jsonl` and its runner's lock. */
export function folderTasks(config: Config): TaskStore {
  const root = path.join(config.dir, 'tasks')
  const taskPath = (id: number, name = '') => path.join(root, String(id), name)
  /** Cached, so that a polling worker does not reread every finished task. */
  const finishedIds = new Set<number>()

  async function read(id: number): Promise<StoredTask | undefined> {
    const file = taskPath(id, 'task.json')
    const text = await readFile(file, 'utf8').catch(ignoreMissing)
    return text === undefined ? undefined : parseVersioned<StoredTask & { formatVersion: number }>(text, file)
  }

  /** Replaces a task's file, unless `lock` was lost: a runner that was suspended must not overwrite its successor. */
  const write = (id: number, name: string, content: string | Buffer, lock?: Lock) =>
    writeDurably(taskPath(id, name), content, { beforePublish: lock?.confirm }).catch((error) => {
      throw error instanceof LockLost ? new TaskTakenOver(id) : error
    })

  const save = ({ task, attempts }: StoredTask, lock?: Lock) =>
    write(task.id, 'task.json', JSON.stringify({ formatVersion: FORMAT_VERSION, task, attempts }), lock)

  async function listIds(): Promise<number[]> {
    const names = (await listFolder(root)).filter((name) => /^[1-9]\d*$/.test(name))
    return names.map(Number).sort((a, b) => a - b)
  }

  async function listUnfinished(): Promise<Task[]> {
    const tasks: Task[] = []
    for (const id of await listIds()) {
      const task = finishedIds.has(id) ? undefined : (await read(id))?.task
      if (task && isUnfinished(task)) tasks.push(task)
      else if (task) finishedIds.add(id)
    }
    return tasks
  }

  /** Allocates the id with mkdir, which is atomic, so concurrent callers get different ids. */
  async function create(given: NewTask): Promise<Task> {
    const serialized = serializeTask(given)
    await makeFolder(root)
    for (let id = ((await listIds()).at(-1) ?? 0) + 1; ; id++) {
      try {
        await mkdir(taskPath(id))
        const times = { createTime: localNow(config), startTime: null, finishTime: null }
        return { id, ...serialized, status: 'waiting', ...times, error: null }
      } catch (error) {
        if (codeOf(error) !== 'EEXIST') throw error
      }
    }
  }

  /** Locks a task, and claims it if `find`, called under the lock, returns it. */
  async function claimWith(id: number, find: (lock: Lock) => Promise<StoredTask | undefined>) {
    const lock = await tryLock(taskPath(id, 'lock'))
    if ('heldBy' in lock) return undefined
    let claim: TaskClaim | undefined
    try {
      const stored = await find(lock)
      claim = stored && (await begin(stored, lock))
      return claim
    } catch (error) {
      if (error instanceof TaskTakenOver) return undefined
      throw error
    } finally {
      if (!claim) await lock.release()
    }
  }

  async function begin(stored: StoredTask, lock: Lock): Promise<TaskClaim> {
    const task: Task = { ...stored.task, status: 'running', startTime: localNow(config), finishTime: null, error: null }
    const attempts = stored.attempts + 1
    await save({ task, attempts }, lock)
    async function end(status: Task['status'], error: string | null): Promise<void> {
      await save({ task: { ...task, status, finishTime: localNow(config), error }, attempts }, lock)
      await lock.release()
    }
    return {
      task,
      async finish(result) {
        await write(task.id, 'result.jsonl', encodeResult(result), lock)
        await end('done', null)
      },
      fail: (reason) => end('failed', reason),
      abandon: () => lock.release(),
    }
  }

  async function readIfRunnable(id: number, lock: Lock): Promise<StoredTask | undefined> {
    const stored = await read(id)
    if (!stored || !isUnfinished(stored.task)) return undefined
    if (stored.attempts < MAX_ATTEMPTS) return stored
    const task: Task = { ...stored.task, status: 'failed', finishTime: localNow(config), error: TOO_MANY_ATTEMPTS }
    await save({ ...stored, task }, lock)
    return undefined
  }

  return {
    description: root,
    async submit(given) {
      const task = await create(given)
      await save({ task, attempts: 0 })
      return task
    },
    async list(limit) {
      const newest = (await listIds()).reverse().slice(0, limit)
      return (await Promise.all(newest.map(read))).flatMap((stored) => stored?.task ?? [])
    },
    get: async (id) => (await read(id))?.task,
    async result(id) {
      if ((await read(id))?.task.status !== 'done') return undefined
      return readResultFile(taskPath(id, 'result.jsonl'))
    },
    countWaiting: async () => (await listUnfinished()).filter(({ status }) => status === 'waiting').length,

    async start(given) {
      for (;;) {
        const task = await create(given)
        const claim = await claimWith(task.id, async () => ({ task, attempts: 0 }))
        if (claim) return claim
      }
    },
    async claim(id) {
      const stored = await read(id)
      return stored && claimWith(id, async () => ({ task: stored.task, attempts: 0 }))
    },
    async claimNext() {
      for (const { id } of await listUnfinished()) {
        if (await lockHolder(taskPath(id, 'lock'))) continue
        const claim = await claimWith(id, (lock) => readIfRunnable(id, lock))
        if (claim) return claim
      }
      return undefined
    },
  }
}
