import { sumBy } from '../../common/collections.js'
import type { Settings } from '../../config/settings.js'
import type { Column } from '../../warehouse/schema/tables.js'

/** A raw file to parse. It may be gzipped, and its last line may have no newline. */
export interface RawFile {
  readonly location: string
  readonly bytes: number
  readonly source: string
  readonly logId: number
  /** The `log_line` of its first line. Blank lines are numbered too. */
  readonly firstLine: number
  /** The locations of the files that hold the log's lines just before and after these, for `LineCounts.endsInDoubt`. */
  readonly previous?: string | undefined
  readonly next?: string | undefined
}

export interface ParseOptions {
  readonly settings: Settings
  /** The location for a new folder of working files. The caller removes it when it no longer needs the views. */
  readonly scratch: string
  /** Called with the size of each chunk that has been parsed. */
  readonly onBytes?: ((bytes: number) => void) | undefined
}

const columns = (type: Column['type'], names: string): Column[] => names.split(' ').map((name) => ({ name, type }))

/**
 * The view `log_lines`: a row for each line that fits a format, unescaped, with `-` for a missing text. Extra fields that
 * the settings keep follow as text columns. `file_no` is the file's index in the list given, from 0. `method` is `-`
 * where the request is not a method and a target, and `request` then holds all of it. `guid` is `-` where the line has
 * none.
 */
export const LOG_LINE_COLUMNS: readonly Column[] = [
  ...columns('STRING', 'remote_addr remote_user time_local dt method request status body_bytes_sent'),
  ...columns('STRING', 'http_referer http_user_agent guid host forwarded_for prefetch_hint'),
  ...columns('BOOLEAN', 'is_bot'),
  ...columns('BIGINT', 'instant_ms file_no log_id log_line'),
]

/** The view `rejected_lines`: a row for each other line that is not blank. `dt` is `unknown` if no time can be read. */
export const REJECTED_LINE_COLUMNS: readonly Column[] = [
  ...columns('STRING', 'line reason source dt'),
  ...columns('BIGINT', 'file_no log_id log_line'),
]

/** What parsing found in one file. Every line is counted exactly once. */
export interface LineCounts {
  readonly blank: number
  /** Absent if there are none. */
  readonly removed?: number
  /** Rows of `log_lines`, by `dt`. */
  readonly read: Readonly<Record<string, number>>
  /** Rows of `rejected_lines`, by `dt`. */
  readonly rejected: Readonly<Record<string, number>>
  /**
   * The last line was rejected as cut off, and a later line may reverse that. A combined-format line that is cut off
   * after its size looks like a common-format line, and only the lines around it show which it is.
   */
  readonly endsInDoubt?: boolean
}

export const NO_LINES: LineCounts = { blank: 0, read: {}, rejected: {} }

export const sumOf = (byDay: LineCounts['read']): number => sumBy(Object.values(byDay), (count) => count)

export const totalLines = ({ blank, removed = 0, read, rejected }: LineCounts): number =>
  blank + removed + sumOf(read) + sumOf(rejected)

export function filterDays(counts: LineCounts, isWanted: (day: string) => boolean): LineCounts {
  const only = (byDay: LineCounts['read']) => Object.fromEntries(Object.entries(byDay).filter(([day]) => isWanted(day)))
  return { ...counts, read: only(counts.read), rejected: only(counts.rejected) }
}

/** Adds the counts of two consecutive runs of lines. */
export function addCounts(before: LineCounts, after: LineCounts): LineCounts {
  const sum = (kind: 'read' | 'rejected') => {
    const byDay = { ...before[kind] }
    for (const [day, count] of Object.entries(after[kind])) byDay[day] = (byDay[day] ?? 0) + count
    return byDay
  }
  const removed = (before.removed ?? 0) + (after.removed ?? 0)
  const counts = {
    blank: before.blank + after.blank,
    read: sum('read'),
    rejected: sum('rejected'),
    ...(removed > 0 && { removed }),
  }
  return after.endsInDoubt ? { ...counts, endsInDoubt: true } : counts
}
