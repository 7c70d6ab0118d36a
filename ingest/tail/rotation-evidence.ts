import type { Parser } from '../../format/parser.js'
import type { RotationRecord } from '../positions/cursor.js'
import type { Log } from '../positions/positions.js'
import { streamNumber } from '../repeats/line-index.js'
import { UnreadableFile } from './content.js'
import { type FileHead, firstTimeIn, lastTimeIn } from './file-head.js'
import type { RotatedFile } from './rotated-files.js'
import { isRecordedFile } from './rotation-records.js'
import type { FileStat } from './scan.js'

/** A file whose content has not been met before. A time is `undefined` if its first 64 KiB show none. */
export interface NewFile extends RotatedFile {
  readonly head: FileHead | UnreadableFile
  readonly firstAt: number | undefined
  readonly lastAt: number | undefined
}

/** Servers log a request when it ends, with the time when it began, so one file's times can reach into the next's. */
const DISORDER_MS = 10_000

export function toNewFile(file: RotatedFile, head: FileHead | UnreadableFile, parser: Parser): NewFile {
  if (head instanceof UnreadableFile) return { ...file, head, firstAt: undefined, lastAt: undefined }
  return { ...file, head, firstAt: firstTimeIn(head, parser), lastAt: lastTimeIn(head, parser) }
}

/**
 * Whether the live file, which now holds the log `stream`, can have been rotated since the last search. A file that had no
 * lines then has no content to tell by, so any change counts.
 */
export function mayHaveRotated(record: RotationRecord, file: FileStat | undefined, stream: string | undefined) {
  if (record.stream !== undefined) return record.stream !== stream
  if (!file || record.file === undefined) return true
  return !isRecordedFile(record, file) || file.stats.mtimeMs !== record.mtimeMs || file.stats.size !== record.size
}

/** Whether `time` is known to be more than `marginMs` before `other`. */
const isBefore = (time: number | undefined, other: number | undefined, marginMs = 0) =>
  time !== undefined && other !== undefined && time < other - marginMs

/** Judges a file that was not there when the older files were listed. In doubt it is not older, which loses nothing. */
export function isOlderLatecomer(file: NewFile, { since, firstLineAt }: RotationRecord, isAfterRotation: boolean) {
  const hasOldMtime = file.stats.mtimeMs <= since
  if (file.head instanceof UnreadableFile) return hasOldMtime
  return isBefore(file.firstAt, firstLineAt) && (hasOldMtime || !isAfterRotation)
}

/** Judges by its first line a file that may have been there all along. Returns `undefined` if that does not tell. */
export function isOlderByFirstLine({ firstAt }: NewFile, { firstLineAt }: RotationRecord): boolean | undefined {
  return firstAt === undefined || firstLineAt === undefined || firstAt === firstLineAt
    ? undefined
    : firstAt < firstLineAt
}

/** Whether a file's times lie between the log that was live at the last search and the one that is now. */
export const liesBetween = (file: NewFile, former: Log | undefined, current: Log | undefined): boolean =>
  !isBefore(file.firstAt, former?.instant, DISORDER_MS) && !isBefore(current?.firstInstant, file.lastAt, DISORDER_MS)

/** Rotation counts from 0 or 1. Other numbers, as in `access.443.log`, are those of ports or workers. */
export const isCountedFromStart = (file: RotatedFile, all: readonly RotatedFile[]): boolean =>
  file.number === undefined || all.some(({ shape, number = 2 }) => shape === file.shape && number <= 1)

/** Whether `log` has passed over the last line of `former`, as an edited copy does, and so has whatever followed that. */
export function goesOnFrom(log: Log | undefined, former: Log | undefined): boolean {
  if (!log?.stretches || !former) return false
  const { stored = 0, repeats = 0 } = former
  const ending = former.stretches?.find(({ at }) => at === stored + repeats - 1)
  const [stream, line] = ending ? [ending.stream, ending.last] : [streamNumber(former.stream), stored]
  return log.stretches.some((each) => each.stream === stream && each.first <= line && line <= each.last)
}
