import type { Stats } from 'node:fs'
import path from 'node:path'
import type { FileGroup } from '../../config/agent.js'
import type { Cursor } from '../positions/positions.js'
import { listEntries, statIfExists } from './patterns.js'
import { type FileStat, fileId, ignoreErrors } from './scan.js'

/** Finds rotated files that no pattern matches, in the original file's folder. Folder listings are cached. */
export class RotatedFiles {
  readonly #folders = new Map<string, Map<string, [string, Stats]>>()

  constructor(private readonly matched: ReadonlyMap<string, FileStat>) {}

  /** Finds the same inode, under any name. */
  findRenamed(id: string, cursor: Cursor, group: FileGroup): FileStat | undefined {
    const stats = ignoreErrors(() => statIfExists(cursor.path))
    if (stats && fileId(stats, cursor.path) === id) return toCandidate(cursor, group, [cursor.path, stats])
    const found = this.#siblings(cursor).get(id)
    return found && toCandidate(cursor, group, found)
  }

  /** Finds possible copies by name, such as `access.log.1` or `access.log-20250310.gz` for `access.log`. */
  findCopies(lost: Cursor, group: FileGroup): FileStat[] {
    const stems = [lost.path, lost.origin].map((file) => path.basename(file).replace(/(?:\.log)?(?:[.-]\d+)*$/, ''))
    return [...this.#siblings(lost).values()]
      .filter(([file]) => stems.some((stem) => path.basename(file).startsWith(stem)))
      .map((found) => toCandidate(lost, group, found))
  }

  #siblings(cursor: Cursor): Map<string, [string, Stats]> {
    const folder = path.dirname(cursor.path)
    let files = this.#folders.get(folder)
    if (files) return files
    files = new Map()
    for (const entry of ignoreErrors(() => listEntries(folder)) ?? []) {
      const file = path.join(folder, entry.name)
      const stats = entry.isFile() ? ignoreErrors(() => statIfExists(file)) : undefined
      if (stats && !this.matched.has(fileId(stats, file))) files.set(fileId(stats, file), [file, stats])
    }
    this.#folders.set(folder, files)
    return files
  }
}

function toCandidate({ origin }: Cursor, group: FileGroup, [file, stats]: [string, Stats]): FileStat {
  return { id: fileId(stats, file), path: file, origin, group, stats, isCandidate: true }
}
