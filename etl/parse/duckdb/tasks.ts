import type { RawFile } from '../log-lines.js'
import { isGzip, lineStart, type Range } from './lines.js'

/** About a row group of ordinary lines. */
export const TASK_BYTES = 30 * 2 ** 20
const GZIP_RATIO = 10
/** Opening a file costs about as much as reading this much of it. */
const OPENING_BYTES = 8192

export interface Piece extends Range {
  readonly file: RawFile
  readonly fileNo: number
}

/** What one thread reads into one Parquet file: some whole files, or one piece of a large one. */
export type Task = readonly Piece[]

/** The work of reading a file, in bytes of plain text. */
export const workOf = ({ location, bytes }: RawFile): number =>
  OPENING_BYTES + bytes * (isGzip(location) ? GZIP_RATIO : 1)

/** Divides files into tasks of about this much work. A file that has been divided before keeps its tasks. */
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

/** A size of task that gives every thread the same number. */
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
