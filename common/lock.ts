import { mkdir, readFile, rm, stat, truncate, utimes, writeFile } from 'node:fs/promises'
import path from 'node:path'
import { codeOf, ignoreMissing, MillraceError } from './errors.js'
import { listFolder, publishFile } from './files.js'
import { isRunning, ownIdentity, type ProcessIdentity } from './process-identity.js'

export interface Lock {
  /**
   * Throws if another process has taken the lock, as one may after this one was suspended or cut off. Call it before
   * each write that the lock guards. A check that passed within the last `maxAgeMs` is not repeated.
   */
  confirm(maxAgeMs?: number): Promise<void>
  release(): Promise<void>
}

export type LockAttempt = Lock | { readonly heldBy: ProcessIdentity }

/** The file operations behind a lock: on a local folder, or on HDFS. Lock files are named by a rising number. */
export interface LockFolder {
  readonly location: string
  list(): Promise<string[]>
  /** Creates a lock file that names this process, atomically. Returns `false` if it exists. */
  create(name: string): Promise<boolean>
  /** The process that a lock file names, unless that has released it or is dead. */
  holder(name: string): Promise<ProcessIdentity | undefined>
  /** Records a heartbeat. */
  touch(name: string): Promise<void>
  release(name: string): Promise<void>
  remove(name: string): Promise<void>
}

export const HEARTBEAT_MS = 5000
/** A holder on another machine or in another container counts as dead after this long without a heartbeat. */
const TIMEOUT_MS = 60_000

/**
 * Takes a lock, or says who holds it. A dead holder's lock is taken over. Each process creates the next numbered file and
 * the highest number wins, so two that find the same dead holder cannot both succeed.
 */
export async function tryLock(place: string | LockFolder): Promise<LockAttempt> {
  if (typeof place === 'string') await mkdir(place, { recursive: true })
  const folder = typeof place === 'string' ? localFolder(place) : place
  for (;;) {
    const last = await highestNumber(folder)
    const heldBy = await folder.holder(String(last))
    if (heldBy) return { heldBy }

    if (!(await folder.create(String(last + 1))) || (await highestNumber(folder)) !== last + 1) continue
    for (const name of await folder.list()) if (Number.parseInt(name, 10) <= last) await folder.remove(name)
    return hold(folder, last + 1)
  }
}

/** Like `tryLock`, but throws if the lock is held, with the message that `describe` gives. */
export async function acquireLock(place: string, describe: (holder: ProcessIdentity) => string): Promise<Lock> {
  const lock = await tryLock(place)
  if ('heldBy' in lock) throw new MillraceError(describe(lock.heldBy))
  return lock
}

/** For `.catch`. A takeover causes misleading errors, such as missing files, so this throws `LockLost` instead. */
export async function blameLostLock(lock: Lock, error: unknown): Promise<never> {
  const lost = await lock.confirm().catch((cause) => cause)
  throw lost instanceof LockLost ? lost : error
}

/** Who holds a local lock now, without taking it. */
export async function lockHolder(location: string): Promise<ProcessIdentity | undefined> {
  const folder = localFolder(location)
  return folder.holder(String(await highestNumber(folder)))
}

/** Calls `beat` at intervals, one call at a time. Returns the function that stops it. */
export function startHeartbeat(beat: () => Promise<void>): () => Promise<void> {
  let beating: Promise<void> | undefined
  const timer = setInterval(() => {
    beating ??= beat()
      .catch(() => {})
      .finally(() => (beating = undefined))
  }, HEARTBEAT_MS).unref()
  return async () => {
    clearInterval(timer)
    await beating
  }
}

async function hold(folder: LockFolder, number: number): Promise<Lock> {
  let confirmedAt = 0
  async function confirm(maxAgeMs = 0): Promise<void> {
    const now = Date.now()
    if (Math.abs(now - confirmedAt) < maxAgeMs) return
    // Some mounts refuse to set times. The listing decides who holds the lock.
    await folder.touch(String(number)).catch(() => {})
    if ((await highestNumber(folder)) !== number) throw new LockLost(folder.location)
    confirmedAt = now
  }
  await confirm()
  const stopHeartbeat = startHeartbeat(confirm)
  return {
    confirm,
    async release() {
      await stopHeartbeat()
      await folder.release(String(number)).catch(ignoreMissing)
    },
  }
}

export class LockLost extends MillraceError {
  constructor(location: string) {
    super(`another writer took over ${location} while this one was silent; run it again`)
  }
}

const highestNumber = async (folder: LockFolder) =>
  Math.max(0, ...(await folder.list()).map(Number).filter(Number.isInteger))

/** A lock file holds its process as JSON, and its modification time is the last heartbeat. A released one is empty. */
function localFolder(location: string): LockFolder {
  const file = (name: string) => path.join(location, name)
  return {
    location,
    list: () => listFolder(location),
    async create(name) {
      const write = (temporary: string) => writeFile(temporary, JSON.stringify(ownIdentity()))
      try {
        await publishFile(file(name), write, { overwrite: false, sync: false })
        return true
      } catch (error) {
        // A later holder may have removed the temporary file.
        const isSwept = codeOf(error) === 'ENOENT' && (error as NodeJS.ErrnoException).syscall === 'link'
        if (codeOf(error) === 'EEXIST' || isSwept) return false
        throw Object.assign(error as Error, { path: location })
      }
    },
    async holder(name) {
      try {
        const holder: ProcessIdentity = JSON.parse(await readFile(file(name), 'utf8'))
        return (isRunning(holder) ?? Date.now() - (await stat(file(name))).mtimeMs < TIMEOUT_MS) ? holder : undefined
      } catch (error) {
        return error instanceof SyntaxError ? undefined : ignoreMissing(error)
      }
    },
    touch: (name) => utimes(file(name), new Date(), new Date()),
    release: (name) => truncate(file(name)),
    remove: (name) => rm(file(name), { force: true }),
  }
}
