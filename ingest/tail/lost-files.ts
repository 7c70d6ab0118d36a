import type { Stats } from 'node:fs'
import path from 'node:path'
import type { FileGroup } from '../../config/agent.js'
import type { Cursor } from '../positions/cursor.js'
import type { Log, Positions } from '../positions/positions.js'
import { stemOf } from './log-names.js'
import { listEntries, statIfExists } from './patterns.js'
import { type FileStat, fileId, ignoreErrors, type LogSource } from './scan.js'

interface LostFileOptions {
  readonly positions: Positions
  readonly sources: readonly LogSource[]
  /** The files of the current poll. Rotated copies that are found are added. */
  readonly files: Map<string, FileStat>
  shouldContinue(): Promise<boolean>
  read(file: FileStat): Promise<unknown>
  landHeldLine(lost: Cursor, group: FileGroup): Promise<unknown>
}

const LOST = 'lost:'

const isLost = (key: string) => key.startsWith(LOST)

/** Yields the cursors of the sources' files that are not among `files`, each with its file if that was only renamed. */
export function* findMissingFiles(sources: readonly LogSource[], { cursors }: Positions, files: Map<string, FileStat>) {
  const rotated = new RotatedFiles(files)
  for (const [id, cursor] of [...cursors]) {
    const group = files.has(id) || isLost(id) ? undefined : findGroup(sources, cursor)
    if (group) yield [id, cursor, rotated.findRenamed(id, cursor, group)] as const
  }
}

/** Moves the cursor of a deleted or rewritten file to a `lost:` key, for `finishLostFiles`. */
export function markLost({ cursors }: Positions, id: string, cursor: Cursor): void {
  // A pipe has no rotated copies to look for.
  if (path.isAbsolute(cursor.path)) cursors.set(`${LOST}${id}:${cursor.stream ?? ''}:${cursor.offset}`, cursor)
  cursors.delete(id)
}

/** Whether a file, at its last read, held the log up to the log's current offset. */
export const isAtEnd = (cursor: Cursor | undefined, log: Log | undefined): boolean =>
  log !== undefined && cursor?.stream === log.stream && cursor.offset === log.offset

/** Reads the rest of each lost file from a rotated copy that no pattern matches, if any, and lands its held line. */
export async function finishLostFiles(options: LostFileOptions): Promise<void> {
  const { positions, sources, files, shouldContinue, read, landHeldLine } = options
  const { cursors, logs } = positions
  const losses = [...cursors].filter(([key]) => isLost(key))
  if (losses.length === 0) return
  const present = () => [...files.keys()].flatMap((id) => cursors.get(id) ?? [])
  const atEnd = present().filter((cursor) => isAtEnd(cursor, logs.get(cursor.stream)))
  const followed = new Set(atEnd.map(({ stream }) => stream))
  const rotated = new RotatedFiles(files)

  for (const [key, lost] of losses) {
    const group = findGroup(sources, lost)
    if (!group) continue
    for (const file of lost.stream && !followed.has(lost.stream) ? rotated.findCopies(lost, group) : []) {
      if (files.has(file.id)) continue
      if (!(await shouldContinue())) return
      await read(file)
      if (cursors.get(file.id)) files.set(file.id, file)
    }
    if (lost.held && !present().some((other) => hasSameHeldLine(other, lost))) {
      if (!(await shouldContinue())) return
      await landHeldLine(lost, group)
    }
    cursors.delete(key)
  }
}

/** Whether another file ends with the lost file's held line, and so may still complete it. */
function hasSameHeldLine(other: Cursor, { stream, offset, held = '' }: Cursor): boolean {
  if (!other.held || other.stream !== stream || other.offset !== offset) return false
  const line = Buffer.from(held, 'base64')
  return line.equals(Buffer.from(other.held, 'base64').subarray(0, line.length))
}

/** The group of the source that matches a cursor's original path, if any does. */
const findGroup = (sources: readonly LogSource[], { origin }: Cursor) =>
  sources.find(({ covers }) => covers(origin))?.group

/** Finds rotated files that no pattern matches, in the original file's folder. Folder listings are cached. */
class RotatedFiles {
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
    const stems = [lost.path, lost.origin].map(stemOf)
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
