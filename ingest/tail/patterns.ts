import { type Dirent, readdirSync, type Stats, statSync } from 'node:fs'
import path from 'node:path'
import { codeOf } from '../../common/errors.js'
import type { FilePattern } from '../../config/agent.js'
import { isDataFolder, isDataPart } from '../data-folders.js'

/** Receives the error for a folder that cannot be listed. */
type OnListError = (error: unknown) => void

export interface FileMatcher {
  readonly pattern: FilePattern
  /** The file or folder that contains all matches, at most `depth` folders down. */
  readonly base: string
  readonly depth: number
  readonly isGlob: boolean
  /** Lists the matching paths, but for those in an unreadable subfolder. Throws if `base` is unreadable. */
  list(onError: OnListError): string[]
  /** Whether a file at this path would match. */
  covers(file: string): boolean
}

const GLOB_CHARACTERS = /[*?[{]/

export async function createFileMatcher(pattern: FilePattern): Promise<FileMatcher> {
  if (pattern.nameRegex !== undefined) return regexMatcher(pattern)
  const isGlob = GLOB_CHARACTERS.test(pattern.path) && !statIfExists(pattern.path)
  return isGlob ? globMatcher(pattern) : pathMatcher(pattern)
}

/** Follows symlinks. Returns `undefined` for a missing, looping or stale path. */
export function statIfExists(file: string): Stats | undefined {
  try {
    return statSync(file, { throwIfNoEntry: false })
  } catch (error) {
    if (!['ENOTDIR', 'ELOOP', 'ESTALE'].includes(codeOf(error) ?? '')) throw error
  }
}

/** Lists a folder. A missing folder counts as empty. */
export function listEntries(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true })
  } catch (error) {
    if (!['ENOENT', 'ENOTDIR'].includes(codeOf(error) ?? '')) throw error
    return []
  }
}

/** Lists files recursively, skipping hidden entries. Does not follow symlinks to folders. */
export function filesBelow(folder: string, list = listEntries): string[] {
  return list(folder).flatMap((entry) => {
    if (entry.name.startsWith('.') || entry.name === 'lost+found') return []
    const file = path.join(folder, entry.name)
    return entry.isDirectory() ? filesBelow(file, list) : file
  })
}

/** Lists a folder for logs. Leaves out what millrace wrote there, if it is a data folder. */
function listLogEntries(folder: string, onError: OnListError): Dirent[] {
  try {
    const entries = listEntries(folder).filter(({ name }) => name !== 'lost+found')
    const isData = entries.some(({ name }) => name === 'millrace.json') && isDataFolder(folder)
    return isData ? entries.filter(({ name }) => !isDataPart(name)) : entries
  } catch (error) {
    onError(error)
    return []
  }
}

export const isWithin = (folder: string, file: string): boolean =>
  file === folder || file.startsWith(folder.endsWith(path.sep) ? folder : folder + path.sep)

function pathMatcher(pattern: FilePattern): FileMatcher {
  const base = pattern.path
  const list = (onError: OnListError) =>
    statIfExists(base)?.isDirectory() ? filesBelow(base, (folder) => listLogEntries(folder, onError)) : [base]
  return { pattern, base, depth: Infinity, isGlob: false, list, covers: (file) => isWithin(base, file) }
}

function regexMatcher(pattern: FilePattern): FileMatcher {
  const name = new RegExp(`^(?:${pattern.nameRegex})$`, pattern.flags)
  const base = pattern.path
  const covers = (file: string) => path.dirname(file) === base && name.test(path.basename(file))
  const list = () => listEntries(base).map((entry) => path.join(base, entry.name))
  return { pattern, base, depth: 0, isGlob: true, list: () => list().filter(covers), covers }
}

async function globMatcher(pattern: FilePattern): Promise<FileMatcher> {
  const [{ globSync }, { default: picomatch }] = await Promise.all([import('tinyglobby'), import('picomatch')])
  // An existing folder's name is literal, even if it contains glob characters.
  let base = path.dirname(pattern.path)
  while (GLOB_CHARACTERS.test(base) && !statIfExists(base)) base = path.dirname(base)
  const glob = path.relative(base, pattern.path).replaceAll(path.sep, '/')
  const matches = picomatch(glob)
  const covers = (file: string) => isWithin(base, file) && matches(path.relative(base, file))
  const depth = glob.includes('**') ? Infinity : glob.split('/').length - 1
  function list(onError: OnListError): string[] {
    // By itself, the library passes over an unreadable folder in silence.
    const listFolder = (folder: string) => listLogEntries(path.resolve(folder), onError)
    const found =
      depth === 0
        ? listEntries(base).flatMap(({ name }) => (matches(name) ? name : []))
        : globSync(glob, { cwd: base, fs: { readdirSync: listFolder as unknown as typeof readdirSync } })
    return found.map((file) => path.join(base, file))
  }
  return { pattern, base, depth, isGlob: true, list, covers }
}
