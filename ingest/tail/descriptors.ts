import { closeSync, constants, fstatSync, openSync } from 'node:fs'
import { codeOf } from '../../common/errors.js'
import { unreadable } from './content.js'
import { idOf, orNothing, type Sighting } from './survey.js'

/** Leaves room, under the usual limit of 1,024, for the sink and for everything else. */
const MAX_HELD = 256

/** Keeps the most recently written files open, so that they can be finished whatever becomes of their names. */
export class Descriptors {
  readonly #held = new Map<string, { fd: number; sighting: Sighting }>()
  readonly #pinned = new Set<string>()

  /** Takes over the descriptor of a file that has no name, and keeps it to the end. */
  pin(sighting: Sighting, fd: number): void {
    this.#held.set(sighting.id, { fd, sighting })
    this.#pinned.add(sighting.id)
  }

  isPinned(id: string): boolean {
    return this.#pinned.has(id)
  }

  /** The held files that are not among these, as they are now. */
  others(files: ReadonlyMap<string, Sighting>): Sighting[] {
    return [...this.#held].flatMap(([id, { fd, sighting }]) => {
      const stats = files.has(id) ? undefined : orNothing(() => fstatSync(fd))
      return stats ? { ...sighting, stats } : []
    })
  }

  /** Holds the last of these files, which come oldest first, and any held one that cannot be opened again. */
  hold(files: readonly Sighting[]): void {
    const nameless = files.filter(({ id, stats }) => this.#held.has(id) && stats.nlink === 0)
    const room = Math.max(1, MAX_HELD - nameless.length)
    const wanted = new Map([...nameless, ...files.slice(-room)].map((file) => [file.id, file]))
    this.keepOnly(wanted)
    for (const [id, sighting] of wanted) {
      const fd = this.#held.get(id)?.fd ?? orNothing(() => openSighted(sighting))
      if (fd !== undefined) this.#held.set(id, { fd, sighting })
    }
  }

  /** A descriptor and the way to give it back, unless the file has moved since it was seen. */
  borrow(sighting: Sighting): { fd: number; release(): void } | undefined {
    const held = this.#held.get(sighting.id)
    if (held) return { fd: held.fd, release() {} }
    const fd = openSighted(sighting)
    return fd === undefined ? undefined : { fd, release: () => closeSync(fd) }
  }

  keepOnly(files: ReadonlyMap<string, unknown>): void {
    for (const [id, { fd }] of this.#held) {
      if (files.has(id)) continue
      this.#held.delete(id)
      closeSync(fd)
    }
  }

  close(): void {
    this.keepOnly(new Map())
  }
}

function openSighted({ id, path }: Sighting): number | undefined {
  try {
    const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK)
    if (idOf(fstatSync(fd), fd) === id) return fd
    closeSync(fd)
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw unreadable(path, error)
  }
}
