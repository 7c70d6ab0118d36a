import { groupBy } from '../../common/collections.js'
import type { RotationRecord } from '../positions/cursor.js'
import { registerFromCursors, registerLogs } from './live-logs.js'
import { finishLostFiles, isUnreachable, lostCursors } from './lost-files.js'
import { createHolderFinder, findLoss, missingNumbers, nextRecord } from './rotation-outcome.js'
import {
  getRecord,
  isRecordedFile,
  recordedLogs,
  recordFirstLog,
  recordFirstScan,
  setRecord,
} from './rotation-records.js'
import { RotationSearch, type SearchContext } from './rotation-search.js'
import { readNewFiles, type UnreadFiles } from './rotation-verdicts.js'
import { doubtfulFilesWarning, gapWarning, lossWarning, olderFilesWarning } from './rotation-warnings.js'
import type { FileStat } from './scan.js'

interface Outcome extends UnreadFiles {
  readonly search: RotationSearch
  /** Whether some other file holds the log that was live at the last search. */
  readonly isFound: boolean
}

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
    const { positions } = context
    const startedAt = Date.now() - COARSE_MTIME_MS
    if (!this.#hasStarted) registerFromCursors(context)
    await registerLogs(changed, context, startedAt)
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
    for (const [, { origin, stream }] of lost) {
      this.#due.set(origin, 0)
      recordFirstLog(context.positions, origin, stream)
    }
    for (const file of changed) {
      const record = file.source ? undefined : getRecord(context.positions, file.origin)
      if (record && isRecordedFile(record, file))
        recordFirstLog(context.positions, file.origin, context.positions.cursors.get(file.id)?.stream)
    }
    for (const live of isForAll ? recordedLogs(context.positions) : []) this.#due.set(live, 0)
    if (this.#due.size === 0) return true
    // A stop may have kept the live files from being read.
    if (!(await context.shouldContinue())) return false

    const searches = this.#dueSearches(context)
    for (const search of searches) await search.run()
    if (searches.some(({ isInterrupted }) => isInterrupted) || !(await finishLostFiles(context))) return false
    const findHolder = createHolderFinder(context)
    const outcomes: Outcome[] = []
    for (const search of searches) {
      const holder = search.mayHaveRotated && !search.continuation ? findHolder(search) : undefined
      if (holder) await search.learnFrom(holder)
      outcomes.push({ ...(await readNewFiles(search)), search, isFound: Boolean(search.continuation ?? holder) })
      if (search.isInterrupted) return false
    }
    for (const outcome of outcomes) this.#finish(outcome)
    warnOfOlderFiles(outcomes, context)
    return true
  }

  #dueSearches(context: SearchContext): RotationSearch[] {
    const { positions, files } = context
    const due = [...this.#due].filter(([, at]) => at <= performance.now())
    if (due.length === 0) return []

    const matched = new Map<string, FileStat>()
    for (const file of files.values()) if (file.source) matched.set(file.path, file)
    const searches: RotationSearch[] = []
    for (const [live] of due) {
      const record = getRecord(positions, live)
      const file = matched.get(live)
      const source = file?.source ?? context.sources.find(({ covers }) => covers(live))
      if (!record || !source || (file ? isAsRecorded(file, record, context) : isUnreachable(live)))
        this.#due.delete(live)
      else searches.push(new RotationSearch(context, { path: live, source, file }, record))
    }
    return searches
  }

  /** Warns of what a search has not found, and records what it has. */
  #finish({ search, isFound, doubtful, unfinished }: Outcome): void {
    const { live, record } = search
    const { positions, nearby, agent, config, onWarning } = search.context
    const reader = { agent, config, group: live.source.group.name }
    const [loss, gap] = [isFound ? undefined : findLoss(search), missingNumbers(search)]
    if (loss) onWarning(lossWarning(live.path, loss, nearby.unreadable(live.path), reader))
    if (gap.length > 0) onWarning(gapWarning(live.path, gap))
    if (doubtful.length > 0) onWarning(doubtfulFilesWarning(live.path, doubtful, reader))
    const next = nextRecord(search, loss)
    setRecord(positions, live.path, next)

    this.#due.delete(live.path)
    // Rotated files may arrive after the new live file, as they do with rsync.
    const isReplaced = record.stream !== undefined && search.mayHaveRotated
    const waitMs = isReplaced ? config.collect.rotateWait : unfinished.length > 0 ? RETRY_MS : undefined
    if (next && waitMs !== undefined) this.#due.set(live.path, performance.now() + waitMs)
  }
}

function warnOfOlderFiles(outcomes: readonly Outcome[], context: SearchContext): void {
  const withOlder = outcomes.filter(({ older }) => older.length > 0)
  for (const [group, some] of groupBy(withOlder, ({ search }) => search.live.source.group.name)) {
    const files = some.flatMap(({ older }) => older)
    const isUpgraded = some.some(({ search }) => search.record.isUpgraded)
    context.onWarning(olderFilesWarning(files, { ...context, group }, isUpgraded))
  }
}

/** Whether a search would find nothing, as for most of the files in a large folder. */
function isAsRecorded(file: FileStat, record: RotationRecord, { positions, nearby }: SearchContext): boolean {
  const cursor = positions.cursors.get(file.id)
  const { size, mtimeMs } = file.stats
  if (!cursor || cursor.stream !== record.stream || cursor.path !== record.path) return false
  if (size !== record.size || mtimeMs !== record.mtimeMs || record.isGrowing || record.isUnlisted) return false
  const hasNoOthers = record.shapes.length === 0 && record.files.length === 0 && record.path === file.path
  return hasNoOthers && isRecordedFile(record, file) && nearby.rotatedFrom(file.path).length === 0
}

/** Whether a file is still the live one, and holds the same log as at the last search. */
function isAppend({ id, origin, source }: FileStat, { positions }: SearchContext): boolean {
  const [record, cursor] = [getRecord(positions, origin), positions.cursors.get(id)]
  return !record || (source !== undefined && record.stream !== undefined && record.stream === cursor?.stream)
}
