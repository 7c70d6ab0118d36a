import { fstatSync, type Stats, statSync } from 'node:fs'
import path from 'node:path'
import type { FileGroup } from '../../config/agent.js'
import { isRawName } from '../raw-name.js'
import { Unreadable, unreadable } from './content.js'
import { isWithin, type Matcher, matcherOf, statOf } from './patterns.js'

/** A file as it was just seen. */
export interface Sighting {
  /** Its device and inode. */
  readonly id: string
  readonly path: string
  /** The last path under which it, or the file that it succeeds, matched its group. */
  readonly origin: string
  readonly group: FileGroup
  readonly stats: Stats
  /** It matches no group, and counts only if its content is a known log's. */
  readonly isGuess?: boolean
}

export interface Source extends Matcher {
  readonly group: FileGroup
  /** Whether a path is one that the collector writes to. */
  isOwn(file: string): boolean
}

interface Survey {
  readonly files: Map<string, Sighting>
  /** The sources that matched no file. */
  readonly unmatched: Source[]
  readonly problems: Unreadable[]
}

/** The places that the collector writes to, and must not read back. */
interface OwnFolders {
  readonly dir: string
  readonly sink: string
  readonly state: string
}

const DATA_FOLDER_PARTS = ['raw', 'state', 'warehouse', 'set-aside', 'millrace.json', 'report.html']

/** The id of the file at a path or descriptor. Some file systems' inode numbers are too large to be exact as numbers. */
export function idOf({ dev, ino }: Stats, file: string | number): string {
  if (Number.isSafeInteger(ino)) return `${dev}:${ino}`
  const exact = () => (typeof file === 'number' ? fstatSync(file, { bigint: true }) : statSync(file, { bigint: true }))
  return `${dev}:${orNothing(exact)?.ino}`
}

export function sourcesOf(groups: readonly FileGroup[], own: OwnFolders): Promise<Source[]> {
  async function sourceOf(group: FileGroup, matcher: Matcher): Promise<Source> {
    const data = isWithin(own.dir, matcher.base) ? DATA_FOLDER_PARTS.map((part) => path.join(own.dir, part)) : [own.dir]
    const folders = [...data, own.state]
    const isOwn = (file: string) =>
      folders.some((folder) => isWithin(folder, file)) || (isWithin(own.sink, file) && isRawName(file))
    return { ...matcher, group, isOwn, list: () => matcher.list().filter((file) => !isOwn(file)) }
  }
  return Promise.all(
    groups.flatMap((group) => group.patterns.map(async (one) => sourceOf(group, await matcherOf(one)))),
  )
}

/** Finds the files that match. One that has several names, or is in several groups, is found once, as the first. */
export function survey(sources: readonly Source[]): Survey {
  const result: Survey = { files: new Map(), unmatched: [], problems: [] }
  function attempt<Value>(file: string, action: () => Value): Value | undefined {
    try {
      return action()
    } catch (error) {
      result.problems.push(unreadable((error as NodeJS.ErrnoException).path ?? file, error))
    }
  }
  for (const source of sources) {
    const problems = result.problems.length
    let matched = false
    for (const file of attempt(source.base, source.list) ?? []) {
      const stats = attempt(file, () => statOf(file))
      if (!stats && file.includes('\ufffd')) {
        result.problems.push(new Unreadable(`${file} cannot be opened, as its name is not UTF-8; rename it`))
      }
      if (!stats?.isFile()) continue
      matched = true
      const id = idOf(stats, file)
      if (!result.files.has(id)) result.files.set(id, { id, path: file, origin: file, group: source.group, stats })
    }
    if (!matched && result.problems.length === problems) result.unmatched.push(source)
  }
  return result
}

/** For looking at files that the user did not name: one that cannot be seen is no fault. */
export function orNothing<Value>(look: () => Value): Value | undefined {
  try {
    return look()
  } catch {
    return undefined
  }
}
