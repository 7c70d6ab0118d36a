import { mkdir, readdir, readFile } from 'node:fs/promises'
import path from 'node:path'
import { makeFolder, writeDurably } from '../../common/durable.js'
import { codeOf, ignoreMissing } from '../../common/errors.js'
import { type Lock, lockHolder, tryLock } from '../../common/lock.js'
import { FORMAT_VERSION, parseVersioned } from '../../config/data-folder.js'
import type { Config } from '../../config/load.js'
import { describeTask, GIVEN_UP, MAX_ATTEMPTS, now } from './records.js'
import { readResultFile, writeResultFile } from './result-file.js'
import type { Claim, NewTask, Task, TaskStore } from './task.js'

interface StoredTask {
  readonly task: Task
  /** How many times it was started since it was last asked for. */
  readonly attempts: number
}

const isOpen = ({ status }: Task) => status === 'waiting' || status === 'running'

/** Each task is a folder, `tasks/ID`, with `task.json`, `result.jsonl` and the lock of whoever runs it. */
export function folderTasks(config: Config): TaskStore {
  const root = path.join(config.dir, 'tasks')
  const fileOf = (id: number, name = '') => path.join(root, String(id), name)
  /** Spares a waiting worker from reading every old task at each look. */
  const ended = new Set<number>()

  async function load(id: number): Promise<StoredTask | undefined> {
    const file = fileOf(id, 'task.json')
    const text = await readFile(file, 'utf8').catch(ignoreMissing)
    return text === undefined ? undefined : parseVersioned<StoredTask & { formatVersion: number }>(text, file)
  }

  const save = ({ task, attempts }: StoredTask) =>
    writeDurably(fileOf(task.id, 'task.json'), JSON.stringify({ formatVersion: FORMAT_VERSION, task, attempts }))

  async function ids(): Promise<number[]> {
    const names = (await readdir(root).catch(ignoreMissing)) ?? []
    return names
      .filter((name) => /^[1-9]\d*$/.test(name))
      .map(Number)
      .sort((a, b) => a - b)
  }

  async function unfinished(): Promise<Task[]> {
    const open: Task[] = []
    for (const id of await ids()) {
      const task = ended.has(id) ? undefined : (await load(id))?.task
      if (task && isOpen(task)) open.push(task)
      else if (task) ended.add(id)
    }
    return open
  }

  /** Making the folder takes its number, so two that try at once get different ones. */
  async function create(given: NewTask): Promise<Task> {
    const described = describeTask(given)
    await makeFolder(root)
    for (let id = ((await ids()).at(-1) ?? 0) + 1; ; id++) {
      try {
        await mkdir(fileOf(id))
        const times = { createTime: now(config), startTime: null, finishTime: null }
        return { id, ...described, status: 'waiting', ...times, error: null }
      } catch (error) {
        if (codeOf(error) !== 'EEXIST') throw error
      }
    }
  }

  /** Takes a task's lock, and claims it if `find` still gives it then. */
  async function claimWith(id: number, find: () => Promise<StoredTask | undefined>): Promise<Claim | undefined> {
    const lock = await tryLock(fileOf(id, 'lock'))
    if ('heldBy' in lock) return undefined
    let claim: Claim | undefined
    try {
      const stored = await find()
      claim = stored && (await begin(stored, lock))
      return claim
    } finally {
      if (!claim) await lock.release()
    }
  }

  async function begin(stored: StoredTask, lock: Lock): Promise<Claim> {
    const task: Task = { ...stored.task, status: 'running', startTime: now(config), finishTime: null, error: null }
    const attempts = stored.attempts + 1
    await save({ task, attempts })
    async function end(status: Task['status'], error: string | null): Promise<void> {
      await save({ task: { ...task, status, finishTime: now(config), error }, attempts })
      await lock.release()
    }
    return {
      task,
      async finish(result) {
        await writeResultFile(fileOf(task.id, 'result.jsonl'), result)
        await end('done', null)
      },
      fail: (reason) => end('failed', reason),
      abandon: () => lock.release(),
    }
  }

  async function stillOpen(id: number): Promise<StoredTask | undefined> {
    const stored = await load(id)
    if (!stored || !isOpen(stored.task)) return undefined
    if (stored.attempts < MAX_ATTEMPTS) return stored
    await save({ ...stored, task: { ...stored.task, status: 'failed', finishTime: now(config), error: GIVEN_UP } })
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
      const tasks: Task[] = []
      for (const id of (await ids()).reverse().slice(0, limit)) {
        const stored = await load(id)
        if (stored) tasks.push(stored.task)
      }
      return tasks
    },
    get: async (id) => (await load(id))?.task,
    async result(id) {
      if ((await load(id))?.task.status !== 'done') return undefined
      return readResultFile(fileOf(id, 'result.jsonl'))
    },
    countWaiting: async () => (await unfinished()).filter(({ status }) => status === 'waiting').length,

    async start(given) {
      for (;;) {
        const task = await create(given)
        const claim = await claimWith(task.id, async () => ({ task, attempts: 0 }))
        if (claim) return claim
      }
    },
    async claim(id) {
      const stored = await load(id)
      return stored && claimWith(id, async () => ({ task: stored.task, attempts: 0 }))
    },
    async claimNext() {
      for (const { id } of await unfinished()) {
        const claim = !(await lockHolder(fileOf(id, 'lock'))) && (await claimWith(id, () => stillOpen(id)))
        if (claim) return claim
      }
      return undefined
    },
  }
}
