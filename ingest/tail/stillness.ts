import type { Stats } from 'node:fs'
import type { Sighting } from './survey.js'

/** An unterminated last line lands after this long if it is a complete record. */
export const SETTLED_MS = 1000
/** And after this long whatever it is. */
export const ABANDONED_MS = 3_600_000
/** File times are coarse, so a file changed this recently may change again and show no sign of it. */
const RACY_MS = 50

export const versionOf = ({ size, mtimeMs }: Stats): string => `${size}:${mtimeMs}`

interface Look {
  readonly version: string
  readonly since: number
  /** The file needs no visit while this is its stamp. */
  stamp?: string
}

/** Remembers how files looked, to tell which have changed and how long the others have been still. */
export class Stillness {
  readonly #looks = new Map<string, Look>()

  /** By the file's own time or, if that is another machine's and runs ahead, by our watching it. */
  stillFor(file: Sighting): number {
    return Math.max(Date.now() - file.stats.mtimeMs, Date.now() - this.#lookAt(file).since)
  }

  /** As `stillFor`, but being renamed or deleted counts as a change too. */
  untouchedFor(file: Sighting): number {
    return Math.min(this.stillFor(file), Date.now() - file.stats.ctimeMs)
  }

  /** `circumstances` is anything else that would make a visit worth while if it changed. */
  needsVisit(file: Sighting, circumstances: string): boolean {
    return this.#lookAt(file).stamp !== stampOf(file, circumstances)
  }

  /** `at` is when the file's stats were taken. */
  visited(file: Sighting, circumstances: string, at: number): void {
    if (Math.abs(at - file.stats.ctimeMs) > RACY_MS) this.#lookAt(file).stamp = stampOf(file, circumstances)
  }

  keepOnly(files: ReadonlyMap<string, unknown>): void {
    for (const id of this.#looks.keys()) if (!files.has(id)) this.#looks.delete(id)
  }

  #lookAt({ id, stats }: Sighting): Look {
    const version = versionOf(stats)
    let look = this.#looks.get(id)
    if (look?.version !== version) {
      look = { version, since: Date.now() }
      this.#looks.set(id, look)
    }
    return look
  }
}

const stampOf = ({ path, stats }: Sighting, circumstances: string) => `${stats.ctimeMs}:${path}:${circumstances}`
