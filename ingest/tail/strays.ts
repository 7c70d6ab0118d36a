import type { Stats } from 'node:fs'
import path from 'node:path'
import type { FileGroup } from '../../config/agent.js'
import type { Cursor } from '../positions/positions.js'
import { statOf } from './patterns.js'
import { idOf, neighboursOf, orNothing, type Sighting } from './survey.js'

const guess = (cursor: Cursor, group: FileGroup, [file, stats]: [string, Stats]): Sighting => ({
  id: idOf(stats),
  path: file,
  origin: cursor.origin,
  group,
  stats,
  isGuess: true,
})

/** Finds files by inode that were renamed to something that no group matches. It reads each folder once. */
export function strayFinder(): (id: string, cursor: Cursor, group: FileGroup) => Sighting | undefined {
  const folders = new Map<string, Map<string, [string, Stats]>>()
  return (id, cursor, group) => {
    const stats = orNothing(() => statOf(cursor.path))
    if (stats && idOf(stats) === id) return guess(cursor, group, [cursor.path, stats])
    const folder = path.dirname(cursor.path)
    const byId = folders.get(folder) ?? new Map(neighboursOf(cursor.path).map((found) => [idOf(found[1]), found]))
    folders.set(folder, byId)
    const found = byId.get(id)
    return found && guess(cursor, group, found)
  }
}

/** Where rotation may have put a lost file's content: `access.log.1` or `access.log-20250310.gz` for `access.log`. */
export function possibleSuccessors(lost: Cursor, group: FileGroup): Sighting[] {
  if (!path.isAbsolute(lost.path)) return []
  const stems = [lost.path, lost.origin].map((file) => path.basename(file).replace(/(?:\.log)?(?:[.-]\d+)*$/, ''))
  return neighboursOf(lost.path, (name) => stems.some((stem) => name.startsWith(stem))).map((found) =>
    guess(lost, group, found),
  )
}
