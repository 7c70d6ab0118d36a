import path from 'node:path'
import { groupBy } from '../../common/collections.js'
import { realPathOf } from '../data-folders.js'
import { finishLostFiles, isUnreachable, lostCursors } from './lost-files.js'
import { statIfExists } from './patterns.js'
import { listOlderFiles } from './rotated-files.js'
import { isRotatedName, withoutNumber } from './rotated-names.js'
import { hasLostLines, missingNumbers, nextRecord } from './rotation-outcome.js'
import { fileBirthId, firstScanOf, getRecord, recordedLogs, recordFirstScan, setRecord } from './rotation-records.js'
import { RotationSearch, type SearchContext } from './rotation-search.js'
import { doubtfulFilesWarning, gapWarning, lossWarning, olderFilesWarning } from './rotation-warnings.js'
import { type FileStat, ignoreErrors, type LogSource } from './scan.js'

const RETRY_MS = 60_000
/** A file that is written after a moment can have an mtime this much before it. */
const COARSE_MTIME_MS = 2000

/** Decides when to search for each live log's rotated files: at the start, and then only after a sign of rotation. */
export class Rotations {
  /** When the next search is due, by the live log's path. */
  readonly #due = new Map<string, number>()
  #hasStarted = false

  /** Gives each new live log a record. Call it before they are read, so that a kill leaves no cursor without one. */
  async register(changed: readonly FileStat[], context: SearchContext): Promise<void> {
    const { positions, onWarning } = context
    const startedAt = Date.now() - COARSE_MTIME_MS
    if (!this.#hasStarted) this.#registerFromCursors(context)
    const older: string[] = []
    for (const file of changed) {
      const { source, stats } = file
      if (!source || getRecord(positions, file.path) || !isLive(file.path, source)) continue
      const since = firstScanOf(positions, source)
      const record = { path: realPathOf(file.path), size: 0, mtimeMs: 0, since: startedAt, shapes: [], files: [] }
      if (since !== undefined) {
        setRecord(positions, file.path, { ...record, since, isUnlisted: true })
        continue
      }
      const found = await listOlderFiles({ path: file.path, source, file }, record, context)
      const { size, mtimeMs } = stats
      setRecord(positions, file.path, {
        ...record,
        file: fileBirthId(file.id, stats),
        size,
        mtimeMs,
        files: found.seen,
      })
      older.push(...found.older)
    }
    if (older.length > 0) onWarning(olderFilesWarning(older, context.config))
    if (this.#hasStarted) return
    for (const source of context.sources) {
      if (!source.pattern.optional && !getRecord(positions, source.base)) recordFirstScan(positions, source, startedAt)
    }
    for (const live of recordedLogs(positions)) this.#due.set(live, 0)
    this.#hasStarted = true
  }

  /**
   * Reads the rotated files of the logs that may have been rotated, and finishes the lost files. `changed` are the files
   * that this poll has read. Returns `false` if it was interrupted, and the next poll must go on.
   */
  async follow(changed: readonly FileStat[], context: SearchContext, isForAll: boolean): Promise<boolean> {
    const lost = lostCursors(context.positions)
    for (const file of changed) if (!isAppend(file, context)) this.#due.set(file.origin, 0)
    for (const [, { origin }] of lost) this.#due.set(origin, 0)
    for (const live of isForAll ? recordedLogs(context.positions) : []) this.#due.set(live, 0)
    if (this.#due.size === 0) return true
    // A stop may have kept the live files from being read.
    if (!(await context.shouldContinue())) return false

    const searches = this.#dueSearches(context)
    for (const search of searches) await search.run()
    if (searches.some(({ isInterrupted }) => isInterrupted) || !(await finishLostFiles(context))) return false
    this.#finish(searches, context)
    return true
  }

  #dueSearches(context: SearchContext): RotationSearch[] {
    const { positions, files } = context
    const due = [...this.#due].filter(([, at]) => at <= performance.now())
    if (due.length === 0) return []

    const matched = new Map([...files.values()].flatMap((file) => (file.source ? [[file.path, file]] : [])))
    const searches: RotationSearch[] = []
    for (const [live] of due) {
      const record = getRecord(positions, live)
      const file = matched.get(live)
      const source = file?.source ?? context.sources.find(({ covers }) => covers(live))
      if (!record || !source || (!file && isUnreachable(live))) this.#due.delete(live)
      else searches.push(new RotationSearch(context, { path: live, source, file }, record))
    }
    return searches
  }

  /** Warns of what the searches have not found, and records what they have. */
  #finish(searches: readonly RotationSearch[], context: SearchContext): void {
    const { positions, nearby, config, onWarning } = context
    for (const search of searches) {
      const { live, record, doubtful } = search
      const gap = missingNumbers(search)
      if (hasLostLines(search, context)) onWarning(lossWarning(live.path, nearby.unreadable(live.path), config))
      if (gap.length > 0) onWarning(gapWarning(live.path, gap))
      if (doubtful.length > 0) onWarning(doubtfulFilesWarning(live.path, doubtful, config))
      const next = nextRecord(search, context)
      setRecord(positions, live.path, next)

      this.#due.delete(live.path)
      // Rotated files may arrive after the new live file, as they do with rsync.
      const isReplaced = record.stream !== undefined && search.mayHaveRotated
      const waitMs = isReplaced ? config.collect.rotateWait : search.hasUnfinishedFile ? RETRY_MS : undefined
      if (next && waitMs !== undefined) this.#due.set(live.path, performance.now() + waitMs)
    }
    const older = searches.flatMap((search) => search.older)
    if (older.length > 0) onWarning(olderFilesWarning(older, config))
  }

  /** Makes records for the logs that format version 1 has read. */
  #registerFromCursors({ positions, sources }: SearchContext): void {
    const unrecorded = [...positions.cursors].filter(([, { origin }]) => origin && !getRecord(positions, origin))
    for (const [live, cursors] of groupBy(unrecorded, ([, { origin }]) => origin)) {
      const source = sources.find(({ covers }) => covers(live))
      // A zero mtime marks a file that was being read.
      const [newest] = cursors.sort(([, a], [, b]) => (b.mtimeMs || Date.now()) - (a.mtimeMs || Date.now()))
      if (!source || !newest || !isLive(live, source)) continue
      const [file, { path, stream, size, mtimeMs }] = newest
      const log = positions.logs.get(stream)
      const began = { since: mtimeMs || (log?.readAt ?? 0), firstLineAt: log?.firstInstant, isUnlisted: true }
      setRecord(positions, live, { path, file, stream, size, mtimeMs, ...began, shapes: [], files: [] })
    }
  }
}

/** Whether a file is still the live one, and holds the same log as at the last search. */
function isAppend({ id, origin, source }: FileStat, { positions }: SearchContext): boolean {
  const [record, cursor] = [getRecord(positions, origin), positions.cursors.get(id)]
  return !record || (source !== undefined && record.stream !== undefined && record.stream === cursor?.stream)
}

/** Whether a matched file can have rotated files, and is not one itself. */
function isLive(file: string, { pattern }: LogSource): boolean {
  const name = path.basename(file)
  if (pattern.optional || isRotatedName(name)) return false
  const exists = (folder: string) => ignoreErrors(() => statIfExists(path.join(file, folder, withoutNumber(name))))
  return withoutNumber(name) === name || !['..', '../..'].some(exists)
}
