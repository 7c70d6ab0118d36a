import type { RawFile } from '../log-lines.js'
import { type FileRange, isGzip, lineStart } from './line-buffer.js'

/** About one row group of typical lines. */
export const SPLIT_BYTES = 30 * 2 ** 20
const GZIP_RATIO = 10
/** Opening a file costs about as much as reading this much of it. */
const OPENING_BYTES = 8192

export interface FileChunk extends FileRange {
  readonly file: RawFile
  readonly fileNo: number
}

/** The unit of parallel work, written to one Parquet file: several whole files, or one chunk of a large file. */
export type Split = readonly FileChunk[]

/** Estimates the cost of parsing a file, in bytes of plain text. */
export const estimateWork = ({ location, bytes }: RawFile): number =>
  OPENING_BYTES + bytes * (isGzip(location) ? GZIP_RATIO : 1)

/** Divides files into splits that cost about `splitBytes` each. A prefetched file keeps its `existing` splits. */
export function planSplits(
  files: readonly RawFile[],
  splitBytes: number,
  existing: readonly (readonly Split[] | undefined)[] = [],
): Split[] {
  const splits: FileChunk[][] = []
  let room = 0
  for (const [fileNo, file] of files.entries()) {
    const chunks =
      existing[fileNo]?.flat() ?? cutAtLines(file, isGzip(file.location) ? 1 : Math.ceil(file.bytes / splitBytes))
    if (chunks.length > 1 || existing[fileNo]) {
      splits.push(...chunks.map((range) => [{ ...range, file, fileNo }]))
      room = 0
      continue
    }
    if (room < estimateWork(file)) {
      splits.push([])
      room = splitBytes
    }
    splits.at(-1)?.push({ location: file.location, start: 0, end: file.bytes, file, fileNo })
    room -= estimateWork(file)
  }
  return splits
}

/** Picks a split size that gives every thread the same number of splits. */
export const evenSplitBytes = (work: number, threads: number): number =>
  Math.ceil(work / threads / Math.ceil(work / threads / SPLIT_BYTES))

function cutAtLines({ location, bytes }: RawFile, count: number): FileRange[] {
  const ranges: FileRange[] = []
  for (let chunk = 1, start = 0; start < bytes; chunk++) {
    const near = Math.max(start, Math.floor((bytes * chunk) / count))
    const end = chunk >= count ? bytes : Math.min(bytes, Math.max(near + 1, lineStart(location, near, 'forward')))
    ranges.push({ location, start, end })
    start = end
  }
  return ranges
}
