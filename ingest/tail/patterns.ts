import { type Dirent, readdirSync, type Stats, statSync } from 'node:fs'
import path from 'node:path'
import { codeOf } from '../../common/errors.js'
import type { FilePattern } from '../../config/agent.js'

/** A file pattern, ready for use. */
export interface Matcher {
  readonly pattern: FilePattern
  /** The folder or file under which all matches lie, and how many folders deep. */
  readonly base: string
  readonly depth: number
  readonly isGlob: boolean
  /** The paths that match now. It throws if the base cannot be read. */
  list(): string[]
  /** Whether a file at this path would match. */
  covers(file: string): boolean
}

const GLOB_CHARACTERS = /[*?[{]/

export async function matcherOf(pattern: FilePattern): Promise<Matcher> {
  if (pattern.nameRegex !== undefined) return regexMatcher(pattern)
  const isGlob = GLOB_CHARACTERS.test(pattern.path) && !statOf(pattern.path)
  return isGlob ? globMatcher(pattern) : pathMatcher(pattern)
}

/** What is at a path, through any links; `undefined` if nothing is. */
export function statOf(file: string): Stats | undefined {
  try {
    return statSync(file, { throwIfNoEntry: false })
  } catch (error) {
    if (!['ENOTDIR', 'ELOOP', 'ESTALE'].includes(codeOf(error) ?? '')) throw error
  }
}

/** A folder's entries; none if it is not there. */
export function entriesOf(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true })
  } catch (error) {
    if (!['ENOENT', 'ENOTDIR'].includes(codeOf(error) ?? '')) throw error
    return []
  }
}

/** The files in a folder and below, but for hidden ones. Links to folders are not entered. */
export function filesBelow(folder: string): string[] {
  return entriesOf(folder)
    .filter(({ name }) => !name.startsWith('.') && name !== 'lost+found')
    .flatMap((entry) => {
      const file = path.join(folder, entry.name)
      return entry.isDirectory() ? filesBelow(file) : file
    })
}

export const isWithin = (folder: string, file: string): boolean =>
  file === folder || file.startsWith(folder.endsWith(path.sep) ? folder : folder + path.sep)

function pathMatcher(pattern: FilePattern): Matcher {
  const base = pattern.path
  const list = () => (statOf(base)?.isDirectory() ? filesBelow(base) : [base])
  return { pattern, base, depth: Infinity, isGlob: false, list, covers: (file) => isWithin(base, file) }
}

function regexMatcher(pattern: FilePattern): Matcher {
  const name = new RegExp(`^(?:${pattern.nameRegex})$`, pattern.flags)
  const base = pattern.path
  const covers = (file: string) => path.dirname(file) === base && name.test(path.basename(file))
  const list = () => entriesOf(base).map((entry) => path.join(base, entry.name))
  return { pattern, base, depth: 0, isGlob: true, list: () => list().filter(covers), covers }
}

async function globMatcher(pattern: FilePattern): Promise<Matcher> {
  const [{ globSync }, { default: picomatch }] = await Promise.all([import('tinyglobby'), import('picomatch')])
  // A folder that exists is taken at its word, whatever is in its name.
  let base = path.dirname(pattern.path)
  while (GLOB_CHARACTERS.test(base) && !statOf(base)) base = path.dirname(base)
  const glob = path.relative(base, pattern.path).replaceAll(path.sep, '/')
  const matches = picomatch(glob)
  const covers = (file: string) => isWithin(base, file) && matches(path.relative(base, file))
  const depth = glob.includes('**') ? Infinity : glob.split('/').length - 1
  function list(): string[] {
    const names = entriesOf(base).map(({ name }) => name)
    const found = depth === 0 ? names.filter((name) => matches(name)) : globSync(glob, { cwd: base })
    return found.map((file) => path.join(base, file))
  }
  return { pattern, base, depth, isGlob: true, list, covers }
}
