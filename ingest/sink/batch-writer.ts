import { closeSync, constants, mkdirSync, openSync, writev } from 'node:fs'
import path from 'node:path'
import { promisify } from 'node:util'
import { sumBy } from '../../common/collections.js'
import { forEachConcurrently } from '../../common/concurrency.js'
import { codeOf } from '../../common/errors.js'
import { isWithin } from '../tail/patterns.js'
import type { WriteGuard } from './write-guard.js'

const writeSlices = promisify(writev)

/** Writes one batch while the next is read. It keeps no descriptors open, so the number of files is unlimited. */
export class BatchWriter {
  #queued = new Map<string, { position: number; slices: Buffer[] }>()
  #unsynced = new Set<string>()
  #writing: Promise<void> = Promise.resolve()

  constructor(
    private readonly roots: readonly string[],
    private readonly guard: WriteGuard,
  ) {}

  /** Queues the file's next bytes. The buffer must not be modified until the second flush from now. */
  add(file: string, position: number, bytes: Buffer): void {
    const queued = this.#queued.get(file)
    if (queued) queued.slices.push(bytes)
    else this.#queued.set(file, { position, slices: [bytes] })
  }

  /** Waits for the previous batch, and starts writing the queued one. */
  async flush(): Promise<void> {
    await this.#writing
    const batch = this.#queued
    this.#queued = new Map()
    for (const [file, { position }] of batch) {
      this.#unsynced.add(file)
      if (position === 0) this.#addFolders(file)
    }
    this.#writing = forEachConcurrently(batch, ([file, { position, slices }]) =>
      this.guard(() => this.#write(file, position, slices)),
    )
    this.#writing.catch(() => {})
  }

  /** Writes all that is queued, so that it can be read back. */
  async drain(): Promise<void> {
    await this.flush()
    await this.#writing
  }

  /** Waits for the flushed writes, and returns the files and folders that need an fsync. */
  async written(): Promise<Set<string>> {
    const unsynced = this.#unsynced
    this.#unsynced = new Set()
    await this.#writing
    return unsynced
  }

  /** Marks a new file's parent folders for fsync: any may be new, or left unsynced by a killed run. */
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
      for (;;) {
        const { bytesWritten } = await writeSlices(fd, rest, position)
        if (bytesWritten === sumBy(rest, ({ length }) => length)) break
        position += bytesWritten
        rest = [Buffer.concat(rest).subarray(bytesWritten)]
      }
    } catch (error) {
      throw Object.assign(error as Error, { path: file })
    } finally {
      closeSync(fd)
    }
  }

  /** Opens synchronously, so that the write starts before the caller reads its next batch. */
  #open(file: string, position: number): number {
    // Recreating a deleted temporary file would leave a hole in it. Users may delete set-aside files, however.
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
