import { closeSync, constants, mkdirSync, openSync, writev } from 'node:fs'
import path from 'node:path'
import { promisify } from 'node:util'
import { codeOf } from '../../common/errors.js'
import { isWithin } from '../tail/patterns.js'
import type { WriteGuard } from './write-guard.js'

const LANES = 16
const writeSlices = promisify(writev)

/** Does something for each item, a few at a time. After a failure it starts no more, and waits for those under way. */
export async function inLanes<Item>(items: Iterable<Item>, action: (item: Item) => Promise<void>): Promise<void> {
  const waiting = [...items].reverse()
  const errors: unknown[] = []
  async function lane() {
    for (let item = waiting.pop(); item !== undefined && errors.length === 0; item = waiting.pop()) {
      await action(item).catch((error) => errors.push(error))
    }
  }
  await Promise.all(Array.from({ length: Math.min(LANES, waiting.length) }, lane))
  if (errors.length > 0) throw errors[0]
}

/** Writes one batch of bytes while the next is read. It keeps no file open, so any number can be in progress. */
export class Writer {
  #queued = new Map<string, { position: number; slices: Buffer[] }>()
  #unsynced = new Set<string>()
  #writing: Promise<void> = Promise.resolve()

  constructor(
    private readonly roots: readonly string[],
    private readonly guard: WriteGuard,
  ) {}

  /** Queues bytes that follow those queued for the file before. They must stay as they are until the flush after next. */
  add(file: string, position: number, bytes: Buffer): void {
    const queued = this.#queued.get(file)
    if (queued) queued.slices.push(bytes)
    else this.#queued.set(file, { position, slices: [bytes] })
  }

  /** Waits for the last batch, and starts on this one. */
  async flush(): Promise<void> {
    await this.#writing
    const batch = this.#queued
    this.#queued = new Map()
    for (const [file, { position }] of batch) {
      this.#unsynced.add(file)
      if (position === 0) this.#addFolders(file)
    }
    this.#writing = inLanes(batch, ([file, { position, slices }]) =>
      this.guard(() => this.#write(file, position, slices)),
    )
    this.#writing.catch(() => {})
  }

  /** Resolves, once all that has been flushed is written, to the files and folders that need syncing. */
  async written(): Promise<Set<string>> {
    const unsynced = this.#unsynced
    this.#unsynced = new Set()
    await this.#writing
    return unsynced
  }

  /** A new file's folder, and those above: any of them may be new, or have been made by a run that was killed. */
  #addFolders(file: string): void {
    for (let folder = path.dirname(file); ; folder = path.dirname(folder)) {
      this.#unsynced.add(folder)
      if (!this.roots.some((root) => isWithin(root, folder)) || folder === path.dirname(folder)) break
    }
  }

  async #write(file: string, from: number, slices: readonly Buffer[]): Promise<void> {
    const fd = this.#open(file, from)
    try {
      let [position, rest] = [from, slices]
      while (rest.length > 0) {
        const { bytesWritten } = await writeSlices(fd, rest, position)
        position += bytesWritten
        rest = after(rest, bytesWritten)
      }
    } catch (error) {
      throw Object.assign(error as Error, { path: file })
    } finally {
      closeSync(fd)
    }
  }

  /** Synchronous, so that the write is under way before the caller turns to its next batch. */
  #open(file: string, position: number): number {
    // A draft that has gone must not come back with a hole in it. A set-aside line is the user's to remove.
    const mayCreate = position === 0 || !file.endsWith('.tmp')
    const flags = position === 0 ? 'w' : constants.O_WRONLY | (mayCreate ? constants.O_CREAT : 0)
    try {
      return openSync(file, flags)
    } catch (error) {
      if (codeOf(error) !== 'ENOENT' || !mayCreate) throw error
    }
    mkdirSync(path.dirname(file), { recursive: true })
    return openSync(file, flags)
  }
}

function after(slices: readonly Buffer[], bytes: number): Buffer[] {
  let left = bytes
  return slices.flatMap((slice) => {
    left -= slice.length
    return left >= 0 ? [] : slice.subarray(Math.max(0, slice.length + left))
  })
}
