import path from 'node:path'
import type { FileGroup } from '../../config/agent.js'
import type { Cursor, Log, Positions } from '../positions/positions.js'
import { Strays } from './strays.js'
import type { Sighting, Source } from './survey.js'

interface Settling {
  readonly positions: Positions
  readonly sources: readonly Source[]
  /** The files of this round. Any successor that is found joins them. */
  readonly files: Map<string, Sighting>
  pace(): Promise<boolean>
  visit(file: Sighting): Promise<unknown>
  landHeld(lost: Cursor, group: FileGroup): Promise<unknown>
}

const LOST = 'lost:'

const isLost = (key: string) => key.startsWith(LOST)

/** Yields the cursors of the sources' files that are not among `files`, each with its file if that was only renamed. */
export function* findMissingFiles(sources: readonly Source[], { cursors }: Positions, files: Map<string, Sighting>) {
  const strays = new Strays(files)
  for (const [id, cursor] of [...cursors.all]) {
    const group = files.has(id) || isLost(id) ? undefined : groupOf(sources, cursor)
    if (group) yield [id, cursor, strays.renamed(id, cursor, group)] as const
  }
}

/** Keeps the cursor of a file that has gone or been refilled, under another key, until it has been settled. */
export function lose({ cursors }: Positions, id: string, cursor: Cursor): void {
  // A pipe leaves nothing behind to look for.
  if (path.isAbsolute(cursor.path)) cursors.set(`${LOST}${id}:${cursor.stream ?? ''}:${cursor.offset}`, cursor)
  cursors.delete(id)
}

/** Whether a file was last seen to hold all that has been read of a log. */
export const isAtEnd = (cursor: Cursor | undefined, log: Log | undefined): boolean =>
  log !== undefined && cursor?.stream === log.stream && cursor.offset === log.offset

/** For each lost file: reads on in a copy that no group matches, if there is one, and lands its held line. */
export async function settleLost({ positions, sources, files, pace, visit, landHeld }: Settling): Promise<void> {
  const { cursors, logs } = positions
  const losses = [...cursors.all].filter(([key]) => isLost(key))
  if (losses.length === 0) return
  const present = () => [...files.keys()].flatMap((id) => cursors.get(id) ?? [])
  const atEnd = present().filter((cursor) => isAtEnd(cursor, logs.get(cursor.stream)))
  const followed = new Set(atEnd.map(({ stream }) => stream))
  const strays = new Strays(files)

  for (const [key, lost] of losses) {
    const group = groupOf(sources, lost)
    if (!group) continue
    for (const file of lost.stream && !followed.has(lost.stream) ? strays.successors(lost, group) : []) {
      if (files.has(file.id)) continue
      if (!(await pace())) return
      await visit(file)
      if (cursors.get(file.id)) files.set(file.id, file)
    }
    if (lost.held && !present().some((other) => holdsToo(other, lost))) {
      if (!(await pace())) return
      await landHeld(lost, group)
    }
    cursors.delete(key)
  }
}

/** Whether another file has a lost file's unterminated line too, and so may yet complete it. */
function holdsToo(other: Cursor, { stream, offset, held = '' }: Cursor): boolean {
  if (!other.held || other.stream !== stream || other.offset !== offset) return false
  const line = Buffer.from(held, 'base64')
  return line.equals(Buffer.from(other.held, 'base64').subarray(0, line.length))
}

/** The group of the source that matches a cursor's original path, if any does. */
const groupOf = (sources: readonly Source[], { origin }: Cursor) => sources.find(({ covers }) => covers(origin))?.group
