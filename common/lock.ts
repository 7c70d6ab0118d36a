import { randomUUID } from 'node:crypto'
import { link, mkdir, readdir, readFile, rm, stat, truncate, utimes, writeFile } from 'node:fs/promises'
import path from 'node:path'
import { codeOf, ignoreMissing } from './errors.js'
import { isRunning, ownMark, type ProcessMark } from './process-identity.js'

export interface Lock {
  release(): Promise<void>
}

const HEARTBEAT_MS = 5000
/** A holder that we cannot see, on another machine, counts as dead after this long without a heartbeat. */
const SILENCE_MS = 60_000

/**
 * Takes the lock that a folder stands for, or says who holds it. A killed holder is not in the way.
 * Each taker links the next number into the folder and the highest number holds, so two that find the same dead holder
 * cannot both win.
 */
export async function tryLock(folder: string): Promise<Lock | { heldBy: ProcessMark }> {
  await mkdir(folder, { recursive: true })
  for (;;) {
    const last = await lastTurn(folder)
    const heldBy = await livingHolder(path.join(folder, String(last)))
    if (heldBy) return { heldBy }

    const turn = path.join(folder, String(last + 1))
    if (!(await claim(turn))) continue
    if ((await lastTurn(folder)) !== last + 1) continue
    for (const name of await readdir(folder)) {
      if (Number(name) <= last) await rm(path.join(folder, name), { force: true })
    }
    const heartbeat = setInterval(() => utimes(turn, new Date(), new Date()).catch(() => {}), HEARTBEAT_MS).unref()
    return {
      async release() {
        clearInterval(heartbeat)
        await truncate(turn).catch(ignoreMissing)
      },
    }
  }
}

/** Who holds the lock now, without taking it. */
export async function lockHolder(folder: string): Promise<ProcessMark | undefined> {
  const last = await lastTurn(folder).catch(ignoreMissing)
  return last ? livingHolder(path.join(folder, String(last))) : undefined
}

const lastTurn = async (folder: string) => Math.max(0, ...(await readdir(folder)).map(Number).filter(Number.isInteger))

async function claim(turn: string): Promise<boolean> {
  const draft = `${turn}.${randomUUID()}.tmp`
  try {
    await writeFile(draft, JSON.stringify(ownMark()))
    await link(draft, turn)
    return true
  } catch (error) {
    if (codeOf(error) === 'EEXIST') return false
    throw Object.assign(error as Error, { path: path.dirname(turn) })
  } finally {
    await rm(draft, { force: true })
  }
}

async function livingHolder(turn: string): Promise<ProcessMark | undefined> {
  try {
    const mark: ProcessMark = JSON.parse(await readFile(turn, 'utf8'))
    return (isRunning(mark) ?? Date.now() - (await stat(turn)).mtimeMs < SILENCE_MS) ? mark : undefined
  } catch (error) {
    // A released turn is empty, and so may be one that a power loss cut short.
    return error instanceof SyntaxError ? undefined : ignoreMissing(error)
  }
}
