import { fstatSync, type Stats, statSync } from 'node:fs'
import path from 'node:path'
import { shellQuote } from '../../common/quote.js'
import type { FileGroup, FilePattern } from '../../config/agent.js'
import { metadataFile, rawFolder } from '../../config/data-folder.js'
import { createStoredCheck, findDataFolder, isDataFolder, realPathOf } from '../data-folders.js'
import { isRawName } from '../raw-name.js'
import { toUnreadable } from './content.js'
import { createFileMatcher, type FileMatcher, isWithin, statIfExists } from './patterns.js'

/** A file found by a scan, with its stats at that time. */
export interface FileStat {
  /** Device and inode. */
  readonly id: string
  readonly path: string
  /** The last path of this file, or of its original if it is a copy, that matched the group's patterns. */
  readonly origin: string
  readonly group: FileGroup
  readonly stats: Stats
  /** The source that matched the file in this scan, if any did. */
  readonly source?: LogSource
  /** True for a file that no pattern matches, which is read only if its content is a known log. */
  readonly isCandidate?: boolean
}

export interface LogSource extends FileMatcher {
  readonly group: FileGroup
  /** Whether the collector itself writes to this path. */
  isOwn(file: string): boolean
  /** Whether a file is a part of any data folder, other than this run's tracker hits. `id` lets the answer be cached. */
  isStored(file: string, id?: string): boolean
}

/** Hadoop's shell gives a file or a folder this suffix until it has been copied whole. */
export const isBeingCopied = (file: string): boolean => /\._COPYING_(?:[/\\]|$)/.test(file)

const DATA_FOLDER_PARTS = ['raw', 'state', 'warehouse', 'set-aside', 'millrace.json', 'report.html']

/** Returns `device:inode`. Some file systems' inode numbers exceed 2^53, and need a bigint stat. */
export function fileId({ dev, ino }: Stats, file: string | number): string {
  if (Number.isSafeInteger(ino)) return `${dev}:${ino}`
  const exact = () => (typeof file === 'number' ? fstatSync(file, { bigint: true }) : statSync(file, { bigint: true }))
  return `${dev}:${ignoreErrors(exact)?.ino}`
}

/** `own` has the collector's output folders, which it must not read as logs. */
export function createSources(groups: readonly FileGroup[], own: { dir: string; sink: string; state: string }) {
  async function createSource(group: FileGroup, pattern: FilePattern): Promise<LogSource> {
    const matcher = await createFileMatcher(pattern)
    const data = isWithin(own.dir, matcher.base) ? DATA_FOLDER_PARTS.map((part) => path.join(own.dir, part)) : [own.dir]
    const folders = [...data, own.state]
    const isOwn = (file: string) =>
      folders.some((folder) => isWithin(folder, file)) || (isWithin(own.sink, file) && isRawName(file))
    const list: FileMatcher['list'] = (onError) =>
      matcher.list(onError).filter((file) => !isOwn(file) && !isBeingCopied(file))
    return { ...matcher, group, isOwn, isStored, list }
  }
  const isStored = createStoredCheck(own.dir)
  return Promise.all(groups.flatMap((group) => group.patterns.map((pattern) => createSource(group, pattern))))
}

/**
 * Finds the matching files, and the sources that have none. A file with several names or groups is listed once, under
 * the first.
 */
export function scanFiles(sources: readonly LogSource[]) {
  const files = new Map<string, FileStat>()
  const unmatched: LogSource[] = []
  const problems: string[] = []
  const report = (file: string, error: unknown) =>
    problems.push(toUnreadable((error as NodeJS.ErrnoException).path ?? file, error).message)
  function attempt<Value>(file: string, action: () => Value): Value | undefined {
    try {
      return action()
    } catch (error) {
      report(file, error)
    }
  }
  for (const source of sources) {
    const problemsBefore = problems.length
    let matched = false
    for (const file of attempt(source.base, () => source.list((error) => report(source.base, error))) ?? []) {
      const stats = attempt(file, () => statIfExists(file))
      if (!stats && file.includes('\ufffd'))
        problems.push(`${file} cannot be opened, as its name is not UTF-8; rename it`)
      if (!stats?.isFile()) continue
      const id = fileId(stats, file)
      if (source.isStored(file, id)) continue
      matched = true
      if (!files.has(id)) files.set(id, { id, path: file, origin: file, group: source.group, stats, source })
    }
    if (!matched && problems.length === problemsBefore) unmatched.push(source)
  }
  return { files, unmatched, problems }
}

export const globKey = ({ pattern }: LogSource): string => [pattern.path, pattern.nameRegex].filter(Boolean).join('/')

/** Says why a source is not read, if it names what is never read as a log. */
export function refusalOf(source: LogSource): string | undefined {
  const { base, isGlob } = source
  if (isBeingCopied(base)) return `${base} is still being copied by Hadoop, and is not read; name it once it is whole`
  const holder = source.isStored(base) ? findDataFolder(base)?.folder : undefined
  const folder = holder ?? (!isGlob && isDataFolder(base) ? realPathOf(base) : undefined)
  if (folder === undefined) return undefined
  const remedy = `name the logs themselves, or add its lines to another data folder with millrace etl --raw ${shellQuote(rawFolder(folder))}`
  return `${globKey(source)} is ${holder ? 'part of ' : ''}a millrace data folder, which is never read as logs; ${remedy}`
}

/**
 * Reports the sources that matched nothing under `--once`. A likely typo (a missing path, or a glob that has never
 * matched) is an error if it was an argument or if no source has a file. All else is a warning.
 */
export function unmatchedProblems(
  { files, unmatched }: { files: readonly FileStat[]; unmatched: readonly LogSource[] },
  { fromArguments, provenGlobs }: { fromArguments: boolean; provenGlobs: readonly string[] },
): { problems: string[]; warnings: string[] } {
  const report = { problems: [] as string[], warnings: [] as string[] }
  for (const source of unmatched.filter(({ pattern }) => !pattern.optional)) {
    const [name, refusal] = [globKey(source), refusalOf(source)]
    const stats = source.isGlob ? undefined : ignoreErrors(() => statIfExists(source.base))
    let [message, isTypo] = [`${name}: no such file or folder; check the path`, true]
    // The shell's `*` names Hadoop's files, and this run's own data folder, along with the logs.
    const isIncidental = isBeingCopied(name) || source.isOwn(metadataFile(name))
    if (refusal) [message, isTypo] = [refusal, !isIncidental || files.length === 0]
    else if (source.isGlob)
      [message, isTypo] = [`no file matches ${name}; check the pattern`, !provenGlobs.includes(name)]
    else if (stats?.isDirectory()) [message, isTypo] = [`${name} holds no files`, false]
    else if (stats) message = `${name} is not a log: it is neither a file nor a folder, or millrace itself wrote it`
    report[isTypo && (fromArguments || files.length === 0) ? 'problems' : 'warnings'].push(message)
  }
  return report
}

/** Returns `undefined` on any error. Meant for files that the user did not name. */
export function ignoreErrors<Value>(action: () => Value): Value | undefined {
  try {
    return action()
  } catch {
    return undefined
  }
}
