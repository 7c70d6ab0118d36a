import type { Stats } from 'node:fs'
import path from 'node:path'
import type { FileGroup } from '../../config/agent.js'
import type { Cursor } from '../positions/cursor.js'
import type { Log, Positions } from '../positions/positions.js'
import { UnreadableFile } from './content.js'
import { beginsLike, readHead } from './file-head.js'
import { stemOf } from './log-names.js'
import { NearbyFiles } from './nearby-files.js'
import { statIfExists } from './patterns.js'
import { isFileCursor } from './rotation-records.js'
import { type FileStat, fileId, ignoreErrors, type LogSource } from './scan.js'

export interface LostFileOptions {
  readonly positions: Positions
  readonly sources: readonly LogSource[]
  /** The files of the current poll. Rotated copies that are found are added. */
  readonly files: Map<string, FileStat>
  readonly nearby: NearbyFiles
  shouldContinue(): Promise<boolean>
  read(file: FileStat): Promise<unknown>
  landHeldLine(lost: Cursor, group: FileGroup): Promise<unknown>
}

const LOST = 'lost:'

const isLost = (key: string) => key.startsWith(LOST)

/** Yields the cursors of the sources' files that are not among `files`, each with its file if that was only renamed. */
export function* findMissingFiles(sources: readonly LogSource[], { cursors }: Positions, files: Map<string, FileStat>) {
  const nearby = new NearbyFiles()
  const missing: [string, Cursor][] = []
  cursors.forEach((cursor, id) => {
    if (isFileCursor(cursor) && !files.has(id) && !isLost(id)) missing.push([id, cursor])
  })
  for (const [id, cursor] of missing) {
    const group = findGroup(sources, cursor)
    if (!group) continue
    const renamed = nearby.withId(id, cursor.path)
    const stats = renamed && ignoreErrors(() => statIfExists(renamed))
    if (stats) yield [id, cursor, toCandidate(cursor, group, renamed, stats)] as const
    else if (!isUnreachable(cursor.path)) yield [id, cursor, undefined] as const
  }
}

export function lostCursors({ cursors }: Positions): [string, Cursor][] {
  const lost: [string, Cursor][] = []
  cursors.forEach((cursor, key) => {
    if (isLost(key)) lost.push([key, cursor])
  })
  return lost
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

/**
 * Reads the rest of each lost file from a copy that no pattern matches, if any, and lands its held line. Returns `false`
 * if it was stopped.
 */
export async function finishLostFiles(options: LostFileOptions): Promise<boolean> {
  const { positions, sources, files, nearby, shouldContinue, read, landHeldLine } = options
  const { cursors, logs } = positions
  const losses = lostCursors(positions)
  if (losses.length === 0) return true
  const present = () => [...files.keys()].flatMap((id) => cursors.get(id) ?? [])
  const atEnd = present().filter((cursor) => isAtEnd(cursor, logs.get(cursor.stream)))
  const followed = new Set(atEnd.map(({ stream }) => stream))

  for (const [key, lost] of losses) {
    const group = findGroup(sources, lost)
    if (!group) continue
    const log = followed.has(lost.stream) ? undefined : logs.get(lost.stream)
    for (const copy of log ? findCopies(lost, nearby) : []) {
      const stats = ignoreErrors(() => statIfExists(copy))
      const file = stats && toCandidate(lost, group, copy, stats)
      if (!log || !file || files.has(file.id)) continue
      if (!(await shouldContinue())) return false
      const head = await readHead(copy)
      if (head instanceof UnreadableFile || head.bytes.length === 0 || !beginsLike(head, log)) continue
      await read(file)
      if (cursors.get(file.id)) files.set(file.id, file)
    }
    if (lost.held && !present().some((other) => hasSameHeldLine(other, lost))) {
      if (!(await shouldContinue())) return false
      await landHeldLine(lost, group)
    }
    cursors.delete(key)
  }
  return true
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

/** Whether a path cannot be checked, as when its folder has become unreadable. The scan reports that. */
export const isUnreachable = (file: string): boolean => ignoreErrors(() => statIfExists(file) ?? null) === undefined

/** Finds possible copies by a similar name, such as `access.log.old` or `access-saved.gz` for `access.log`. */
function findCopies(lost: Cursor, nearby: NearbyFiles): string[] {
  const similar = [...new Set([lost.path, lost.origin])].flatMap((file) => nearby.startingWith(file, stemOf(file)))
  // The same name in a subfolder is another site's log.
  const copies = similar.filter(({ name, subfolder }) => !subfolder || name !== path.basename(lost.origin))
  return [...new Set(copies.map((file) => file.path))]
}

function toCandidate({ origin, birthtimeMs }: Cursor, group: FileGroup, file: string, stats: Stats): FileStat {
  const isSameFile = Boolean(birthtimeMs) && birthtimeMs === stats.birthtimeMs
  return { id: fileId(stats, file), path: file, origin, group, stats, isCandidate: !isSameFile }
}
