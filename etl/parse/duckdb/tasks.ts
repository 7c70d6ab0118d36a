import type { RawFile } from '../log-lines.js'
import { isGzip, lineStart, type Range } from './lines.js'

/** About one row group of typical lines. */
export const TASK_BYTES = 30 * 2 ** 20
const GZIP_RATIO = 10
/** Opening a file costs about as much as reading this much of it. */
const OPENING_BYTES = 8192

export interface Piece extends Range {
  readonly file: RawFile
  readonly fileNo: number
}

/** The unit of parallel work, written to one Parquet file: several whole files, or one chunk of a large file. */
export type Task = readonly Piece[]

/** Estimates the cost of parsing a file, in bytes of plain text. */
export const workOf = ({ location, bytes }: RawFile): number =>
  OPENING_BYTES + bytes * (isGzip(location) ? GZIP_RATIO : 1)

/** Divides files into splits that cost about `splitBytes` each. A prefetched file keeps its `existing` splits. */
export function planTasks(
  files: readonly RawFile[],
  taskBytes: number,
  divided: readonly (readonly Task[] | undefined)[] = [],
): Task[] {
  const tasks: Piece[][] = []
  let room = 0
  for (const [fileNo, file] of files.entries()) {
    const pieces = divided[fileNo]?.flat() ?? cut(file, isGzip(file.location) ? 1 : Math.ceil(file.bytes / taskBytes))
    if (pieces.length > 1 || divided[fileNo]) {
      tasks.push(...pieces.map((range) => [{ ...range, file, fileNo }]))
      room = 0
      continue
    }
    if (room < workOf(file)) {
      tasks.push([])
      room = taskBytes
    }
    tasks.at(-1)?.push({ location: file.location, start: 0, end: file.bytes, file, fileNo })
    room -= workOf(file)
  }
  return tasks
}

/** Picks a split size that gives every thread the same number of splits. */
export const evenTaskBytes = (work: number, threads: number): number =>
  Math.ceil(work / threads / Math.ceil(work / threads / TASK_BYTES))

function cut({ location, bytes }: RawFile, count: number): Range[] {
  const ranges: Range[] = []
  for (let piece = 1, start = 0; start < bytes; piece++) {
    const near = Math.max(start, Math.floor((bytes * piece) / count))
    const end = piece >= count ? bytes : Math.min(bytes, Math.max(near + 1, lineStart(location, near, 'forward')))
    ranges.push({ location, start, end })
    start = end
  }
  return ranges
}
