import type { Stats } from 'node:fs'
import path from 'node:path'
import type { FileGroup } from '../../config/agent.js'
import type { Cursor } from '../positions/positions.js'
import { entriesOf, statOf } from './patterns.js'
import { idOf, orNothing, type Sighting } from './survey.js'

/** Looks, beside where a file was, for what rotation made of it under a name that no group matches. It lists a folder once. */
export class Strays {
  readonly #folders = new Map<string, Map<string, [string, Stats]>>()

  constructor(private readonly matched: ReadonlyMap<string, Sighting>) {}

  /** The file itself, by its inode. */
  renamed(id: string, cursor: Cursor, group: FileGroup): Sighting | undefined {
    const stats = orNothing(() => statOf(cursor.path))
    if (stats && idOf(stats, cursor.path) === id) return guess(cursor, group, [cursor.path, stats])
    const found = this.#beside(cursor).get(id)
    return found && guess(cursor, group, found)
  }

  /** Files that may hold its content: `access.log.1` or `access.log-20250310.gz` for `access.log`. */
  successors(lost: Cursor, group: FileGroup): Sighting[] {
    const stems = [lost.path, lost.origin].map((file) => path.basename(file).replace(/(?:\.log)?(?:[.-]\d+)*$/, ''))
    return [...this.#beside(lost).values()]
      .filter(([file]) => stems.some((stem) => path.basename(file).startsWith(stem)))
      .map((found) => guess(lost, group, found))
  }

  #beside(cursor: Cursor): Map<string, [string, Stats]> {
    const folder = path.dirname(cursor.path)
    let files = this.#folders.get(folder)
    if (files) return files
    files = new Map()
    for (const entry of orNothing(() => entriesOf(folder)) ?? []) {
      const file = path.join(folder, entry.name)
      const stats = entry.isFile() ? orNothing(() => statOf(file)) : undefined
      if (stats && !this.matched.has(idOf(stats, file))) files.set(idOf(stats, file), [file, stats])
    }
    this.#folders.set(folder, files)
    return files
  }
}

function guess({ origin }: Cursor, group: FileGroup, [file, stats]: [string, Stats]): Sighting {
  return { id: idOf(stats, file), path: file, origin, group, stats, isGuess: true }
}
