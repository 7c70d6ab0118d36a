import type { Stats } from 'node:fs'
import type { FileStat } from './scan.js'

/** The idle time after which an unterminated last line lands, if it is a complete record. */
export const COMPLETE_LINE_WAIT_MS = 1000
/** How long a file must be untouched before any held line lands, and before a renamed file is no longer followed. */
export const MAX_IDLE_MS = 3_600_000
/** File timestamps are coarse, so a file changed this recently can change again and keep its timestamp. */
const RACY_MS = 50

export const fileVersion = ({ size, mtimeMs }: Pick<Stats, 'size' | 'mtimeMs'>): string => `${size}:${mtimeMs}`

interface Observation {
  readonly version: string
  readonly since: number
  /** The last ctime, and when this process first saw it. */
  ctimeMs: number
  touchedAt: number
  /** The `readStamp` at the last read. While it is unchanged, the file is skipped. */
  stamp?: string
}

/** Tracks file stats between polls, to tell which files have changed and how long the others have been idle. */
export class ChangeTracker {
  readonly #observations = new Map<string, Observation>()

  /** The time since the mtime or, if a remote clock runs ahead, since this process saw the file change. */
  idleMs(file: FileStat): number {
    return Math.max(Date.now() - file.stats.mtimeMs, Date.now() - this.#observe(file).since)
  }

  /** Like `idleMs`, but any change counts: a rename, a deletion, or a write that sets an old mtime. */
  untouchedMs(file: FileStat): number {
    const { ctimeMs, touchedAt } = this.#observe(file)
    return Math.min(this.idleMs(file), Date.now() - Math.min(ctimeMs, touchedAt))
  }

  /** A change in `extraState` also forces a read. */
  needsRead(file: FileStat, extraState: string): boolean {
    return this.#observe(file).stamp !== readStamp(file, extraState)
  }

  /** `at` is when the file's stats were taken. */
  markRead(file: FileStat, extraState: string, at: number): void {
    if (Math.abs(at - file.stats.ctimeMs) > RACY_MS) this.#observe(file).stamp = readStamp(file, extraState)
  }

  keepOnly(files: ReadonlyMap<string, unknown>): void {
    for (const id of this.#observations.keys()) if (!files.has(id)) this.#observations.delete(id)
  }

  #observe({ id, stats }: FileStat): Observation {
    const version = fileVersion(stats)
    let seen = this.#observations.get(id)
    if (seen?.version !== version) {
      seen = { version, since: Date.now(), ctimeMs: stats.ctimeMs, touchedAt: Date.now() }
      this.#observations.set(id, seen)
    } else if (seen.ctimeMs !== stats.ctimeMs) Object.assign(seen, { ctimeMs: stats.ctimeMs, touchedAt: Date.now() })
    return seen
  }
}

const readStamp = ({ path, stats }: FileStat, extraState: string) => `${stats.ctimeMs}:${path}:${extraState}`
