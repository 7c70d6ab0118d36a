import { readFileSync, realpathSync } from 'node:fs'
import path from 'node:path'
import { metadataFile } from '../config/data-folder.js'

const PARTS = /^(?:(?:raw|state|warehouse|set-aside|tracker|tasks)(?:\/|$)|logs\/spark-|millrace\.json|report\.html)/
/** Short, because a folder can become a data folder at any time. */
const FOLDER_CACHE_MS = 100
const MAX_CACHED_FILES = 200_000

/** Whether millrace writes this path, given from the root of a data folder. The user may keep logs beside those. */
export const isDataPart = (relative: string): boolean => PARTS.test(relative)

/** Tells a data folder's `millrace.json` from a configuration file of that name. */
export function isDataFolder(folder: string): boolean {
  try {
    return readFileSync(metadataFile(folder), 'utf8').includes('"formatVersion"')
  } catch {
    return false
  }
}

/** A path with its links resolved, or as it is if that fails. */
export function realPathOf(file: string): string {
  try {
    return realpathSync.native(file)
  } catch {
    return file
  }
}

/**
 * Finds the data folder, of any run, that a path is a part of, through links too. `part` is the path from there.
 * `checked` caches the answers for folders.
 */
export function findDataFolder(file: string, checked = new Map<string, boolean>()) {
  const real = realPathOf(file)
  for (let folder = path.dirname(real); ; folder = path.dirname(folder)) {
    if (!checked.has(folder)) checked.set(folder, isDataFolder(folder))
    const part = checked.get(folder) ? path.relative(folder, real).replaceAll(path.sep, '/') : ''
    if (isDataPart(part)) return { folder, part }
    if (folder === path.dirname(folder)) return undefined
  }
}

/**
 * Creates a test of whether a file is a part of any data folder, other than the tracker's hits in `ownDir`. Given the
 * file's id, it checks a log only once, so that an idle poll makes no more system calls.
 */
export function createStoredCheck(ownDir: string) {
  const logs = new Map<string, string>()
  let [folders, checkedAt] = [new Map<string, boolean>(), 0]
  return (file: string, id?: string): boolean => {
    if (id !== undefined && logs.get(file) === id) return false
    if (performance.now() - checkedAt > FOLDER_CACHE_MS) [folders, checkedAt] = [new Map(), performance.now()]
    const found = findDataFolder(file, folders)
    if (found && !(found.part.startsWith('tracker') && found.folder === realPathOf(ownDir))) return true
    if (logs.size >= MAX_CACHED_FILES) logs.clear()
    if (id !== undefined) logs.set(file, id)
    return false
  }
}
