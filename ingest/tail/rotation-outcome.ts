import path from 'node:path'
import { groupBy } from '../../common/collections.js'
import { DAY_MS } from '../../common/time.js'
import type { RotationRecord } from '../positions/cursor.js'
import { parseRotatedName, prefixOf } from './rotated-names.js'
import { goesOnFrom } from './rotation-evidence.js'
import { fileBirthId, isRecordedFile } from './rotation-records.js'
import type { RotationSearch, SearchContext } from './rotation-search.js'
import type { FileStat } from './scan.js'

/** `rest`: no file has the rest of the former live log. `unknown`: that had no lines yet, and no trace of it is left. */
export type LostLog = 'rest' | 'unknown' | undefined

/** Unread files are remembered after they are gone, in case they come back. */
const MAX_ABSENT_FILES = 100
const MAX_LOST_LOGS = 20
const MAX_SHAPES = 20

/** Returns a function that finds, among this poll's files, another than the live one that holds the former live log. */
export function createHolderFinder({ files, positions }: SearchContext) {
  let byStream: Map<string | undefined, FileStat[]> | undefined
  return ({ live, record }: RotationSearch): FileStat | undefined => {
    if (record.stream === undefined) {
      const file = files.get(record.file?.split('@')[0] ?? '')
      return file && file !== live.file && isRecordedFile(record, file) ? file : undefined
    }
    byStream ??= groupBy([...files.values()], ({ id }) => positions.cursors.get(id)?.stream)
    return byStream.get(record.stream)?.find((file) => file !== live.file)
  }
}

/** Judges a search that has found no other file to hold the log that was live at the last one. */
export function findLoss(search: RotationSearch): LostLog {
  const { context, live, record } = search
  if (record.file === undefined || !search.mayHaveRotated) return undefined
  // People delete finished files that a glob or a folder matches, so it takes some sign that this one was live.
  const wasLive = live.file || live.source.base === live.path || record.isGrowing
  if (!wasLive && !search.rotated.some(({ shape }) => record.shapes.includes(shape))) return undefined
  if (record.stream === undefined) return mayHaveHadLines(search) && !hasNewRotatedFile(search) ? 'unknown' : undefined

  const { cursors, logs } = context.positions
  const logOf = (file: { id: string } | undefined) => logs.get(cursors.get(file?.id)?.stream)
  if (live.file && logOf(live.file)?.stream === record.stream && live.file.stats.size >= record.size) return undefined
  return [live.file, ...search.rotated].some((file) => goesOnFrom(logOf(file), logs.get(record.stream)))
    ? undefined
    : 'rest'
}

/** Whether a file that had no lines has been replaced or truncated. A copy that has kept the mtime is neither. */
function mayHaveHadLines({ live: { file }, record }: RotationSearch): boolean {
  if (!file) return true
  if (file.stats.mtimeMs === record.mtimeMs) return false
  // An empty file that is touched or copied again looks just the same, so that is said once.
  return file.stats.size === 0 ? !record.isInDoubt : !isRecordedFile(record, file)
}

/** Whether a file with a rotated name has been made or renamed since the last search, nearby or among the other logs. */
function hasNewRotatedFile({ context, live, record, rotated, shapes }: RotationSearch): boolean {
  const isNew = ({ stats }: Pick<FileStat, 'stats'>) =>
    stats.ctimeMs >= record.mtimeMs && stats.ctimeMs > (record.rotatedAt ?? 0)
  if (rotated.some((file) => isNew(file) && (file.certainty !== 'unlikely' || shapes.has(file.shape)))) return true
  const [name, prefix] = [path.basename(live.path), prefixOf(live.path)]
  const isRotated = (file: FileStat) =>
    ['sure', 'likely'].includes(parseRotatedName(name, path.basename(file.path))?.certainty ?? '')
  return [...context.files.values()].some((file) => file.path.includes(prefix) && isNew(file) && isRotated(file))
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
export function nextRecord(search: RotationSearch, loss: LostLog): RotationRecord | undefined {
  const { live, record, seen, stream } = search
  const { cursors, logs } = search.context.positions
  const own = search.rotated.filter((file) => file.certainty !== 'unlikely' || search.isTrusted(file))
  if (!live.file && own.length === 0) return undefined
  const { size = 0, mtimeMs = record.mtimeMs } = live.file?.stats ?? {}
  const file = live.file && fileBirthId(live.file.id, live.file.stats)
  const isFirstFile = record.stream === undefined && record.size > 0 && file === record.file
  const present = new Set(seen.map(({ head }) => String(head)))
  const absent = record.files.filter(({ head }) => head && !present.has(String(head))).slice(0, MAX_ABSENT_FILES)
  const lost = [...search.lost, ...(loss === 'rest' && record.stream ? [record.stream] : [])].slice(-MAX_LOST_LOGS)
  return {
    path: cursors.get(live.file?.id)?.path ?? record.path,
    ...{ file, stream, size, mtimeMs },
    isGrowing: (file === record.file && size > record.size && Date.now() - mtimeMs < DAY_MS) || undefined,
    since: record.since,
    firstLineAt: record.firstLineAt ?? (isFirstFile ? logs.get(stream)?.firstInstant : undefined),
    shapes: [...search.shapes].slice(-MAX_SHAPES),
    files: [...seen, ...absent],
    rotatedAt: own.reduce((latest, { stats }) => Math.max(latest, stats.ctimeMs), 0) || undefined,
    lost: lost.length > 0 ? lost : undefined,
    isInDoubt: loss === 'unknown' || (record.isInDoubt && !search.continuation) || undefined,
    isUpgraded: record.isUpgraded,
  }
}
