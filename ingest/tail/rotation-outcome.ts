import { DAY_MS } from '../../common/time.js'
import type { RotationRecord } from '../positions/cursor.js'
import { fileBirthId } from './rotation-records.js'
import type { RotationSearch, SearchContext } from './rotation-search.js'

/** Unread files are remembered after they are gone, in case they come back. */
const MAX_ABSENT_FILES = 100

/** Whether the file that was live at the last search may have had more lines, which no file now holds. */
export function hasLostLines(search: RotationSearch, { positions, files }: SearchContext): boolean {
  const { live, record } = search
  if (record.file === undefined || !search.mayHaveRotated || search.continuation) return false
  // People delete finished files that a glob or a folder matches, so it takes some sign that this one was live.
  const wasLive = live.file || live.source.base === live.path || record.isGrowing
  if (!wasLive && !search.rotated.some(({ shape }) => record.shapes.includes(shape))) return false
  if (record.stream === undefined) {
    const isRotation = ({ certainty, stats }: RotationSearch['rotated'][number]) =>
      certainty !== 'unlikely' && stats.ctimeMs >= record.mtimeMs
    return !files.has(record.file.split('@')[0] ?? '') && !search.rotated.some(isRotation)
  }
  return ![...files.values()].some(
    (file) =>
      positions.cursors.get(file.id)?.stream === record.stream &&
      (file !== live.file || file.stats.size >= record.size),
  )
}

/** The numbers that no file has, between the newest rotated file and the one that was live at the last search. */
export function missingNumbers({ continuation, rotated }: RotationSearch): number[] {
  if (continuation?.number === undefined) return []
  const present = new Set(rotated.flatMap(({ shape, number }) => (shape === continuation.shape ? (number ?? []) : [])))
  const lowest = Math.min(...present)
  return Array.from({ length: continuation.number - lowest }, (_, index) => lowest + index).filter(
    (number) => !present.has(number),
  )
}

/** The record for the next search, or `undefined` if the log has no files left. */
export function nextRecord(search: RotationSearch, { positions }: SearchContext): RotationRecord | undefined {
  const { live, record, seen, stream } = search
  if (
    !live.file &&
    search.rotated.every(({ certainty, shape }) => certainty === 'unlikely' && !search.shapes.has(shape))
  )
    return undefined
  const { size = 0, mtimeMs = record.mtimeMs } = live.file?.stats ?? {}
  const file = live.file && fileBirthId(live.file.id, live.file.stats)
  const isFirstFile = record.stream === undefined && record.size > 0 && file === record.file
  const present = new Set(seen.map(({ head }) => String(head)))
  const absent = record.files.filter(({ head }) => head && !present.has(String(head))).slice(0, MAX_ABSENT_FILES)
  return {
    path: positions.cursors.get(live.file?.id)?.path ?? record.path,
    ...{ file, stream, size, mtimeMs },
    isGrowing: (file === record.file && size > record.size && Date.now() - mtimeMs < DAY_MS) || undefined,
    since: record.since,
    firstLineAt: record.firstLineAt ?? (isFirstFile ? positions.logs.get(stream)?.firstInstant : undefined),
    shapes: [...search.shapes],
    files: [...seen, ...absent],
  }
}
