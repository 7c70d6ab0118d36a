import { closeSync, constants, fstatSync, openSync } from 'node:fs'
import { codeOf } from '../../common/errors.js'
import { toUnreadable } from './content.js'
import { type FileStat, fileId, ignoreErrors } from './scan.js'

/** Leaves descriptors for the sink and other uses, under the usual limit of 1,024. */
const MAX_OPEN = 256

/** Keeps the most recently written files open, so that they stay readable after a rename or deletion. */
export class DescriptorCache {
  readonly #open = new Map<string, { fd: number; file: FileStat }>()
  readonly pinned = new Set<string>()

  /** Takes ownership of an unlinked file's descriptor, and keeps it until `close`. */
  pin(file: FileStat, fd: number): void {
    this.#open.set(file.id, { fd, file })
    this.pinned.add(file.id)
  }

  /** Returns fresh stats of the open files that are not in `files`. */
  statOthers(files: ReadonlyMap<string, FileStat>): FileStat[] {
    return [...this.#open].flatMap(([id, { fd, file }]) => {
      const stats = files.has(id) ? undefined : ignoreErrors(() => fstatSync(fd))
      return stats ? { ...file, stats, source: undefined } : []
    })
  }

  /** Keeps open the newest of `files` (sorted oldest first), and deleted ones, which cannot be reopened. */
  keepOpen(files: readonly FileStat[]): void {
    const deleted = files.filter(({ id, stats }) => this.#open.has(id) && stats.nlink === 0)
    const room = Math.max(1, MAX_OPEN - deleted.length)
    const wanted = new Map([...deleted, ...files.slice(-room)].map((file) => [file.id, file]))
    this.keepOnly(wanted)
    for (const [id, file] of wanted) {
      const fd = this.#open.get(id)?.fd ?? ignoreErrors(() => openIfSame(file))
      if (fd !== undefined) this.#open.set(id, { fd, file })
    }
  }

  /** Returns the cached descriptor or a new one; `undefined` if the file has moved since the scan. */
  borrow(file: FileStat): { fd: number; release(): void } | undefined {
    const cached = this.#open.get(file.id)
    if (cached) return { fd: cached.fd, release() {} }
    const fd = openIfSame(file)
    return fd === undefined ? undefined : { fd, release: () => closeSync(fd) }
  }

  keepOnly(files: ReadonlyMap<string, unknown>): void {
    for (const [id, { fd }] of this.#open) {
      if (files.has(id)) continue
      this.#open.delete(id)
      closeSync(fd)
    }
  }

  close(): void {
    this.keepOnly(new Map())
  }
}

function openIfSame({ id, path }: FileStat): number | undefined {
  try {
    const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK)
    if (fileId(fstatSync(fd), fd) === id) return fd
    closeSync(fd)
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw toUnreadable(path, error)
  }
}
