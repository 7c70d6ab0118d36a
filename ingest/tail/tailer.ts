import { fstatSync } from 'node:fs'
import { sumBy } from '../../common/collections.js'
import type { FileGroup } from '../../config/agent.js'
import type { Cursor } from '../positions/cursor.js'
import type { Log } from '../positions/positions.js'
import { ChangeTracker, COMPLETE_LINE_WAIT_MS, MAX_IDLE_MS } from './change-tracker.js'
import { type FileContent, openContent, UnreadableFile } from './content.js'
import { DescriptorCache } from './descriptors.js'
import { findMissingFiles, isAtEnd, markLost } from './lost-files.js'
import { NearbyFiles } from './nearby-files.js'
import type { ReadContext } from './read-context.js'
import { landHeldLine, type ReadStatus, readLogFile } from './read-file.js'
import { unreadableWarning } from './rotation-warnings.js'
import { Rotations } from './rotations.js'
import { type FileStat, ignoreErrors, type LogSource, scanFiles } from './scan.js'

export interface Progress {
  readonly done: number
  readonly total: number
}

interface TailerOptions extends Omit<ReadContext, 'openFullCopies' | 'afterBatch'> {
  readonly sources: readonly LogSource[]
  /** How long a deleted file is kept open after its last change. */
  readonly rotateWait: number
  /** Called before each file and after each batch. It may wait, which applies backpressure. */
  shouldContinue(): Promise<boolean>
  onProgress(progress: Progress): void
  onProblem(message: string): void
}

export interface PollResult {
  readonly files: readonly FileStat[]
  readonly unmatched: readonly LogSource[]
  /** Whether a file moved or changed during its read, or has unread bytes. */
  readonly hasMore: boolean
  /** Milliseconds until the complete held lines can land, if their files stay idle. */
  readonly heldLineDueMs: number | undefined
  readonly scanMs: number
}

const REMEMBERED_LOGS = 20_000

/** Follows log files through rotation. Each poll reads their new lines, oldest file first. */
export class Tailer {
  readonly descriptors = new DescriptorCache()
  /** The ids of files that will never grow again. */
  readonly ended = new Set<string>()
  readonly #changes = new ChangeTracker()
  readonly #readIds = new Set<string>()
  readonly #context: ReadContext
  readonly #rotations = new Rotations()
  #files = new Map<string, FileStat>()
  #onPosition: (filePosition: number) => void = () => {}

  constructor(private readonly options: TailerOptions) {
    this.#context = {
      ...options,
      openFullCopies: (log) => this.#openFullCopies(log),
      afterBatch: (bytes, filePosition) => {
        options.positions.collector.totals.bytes += bytes
        this.#onPosition(filePosition)
        return options.shouldContinue()
      },
    }
  }

  /** The last poll of a process searches for the rotated files of every log, as its first does. */
  async poll({ isLast = false } = {}): Promise<PollResult> {
    const { positions, sources, shouldContinue, onProblem } = this.options
    const started = performance.now()
    const { files, unmatched, problems } = scanFiles(sources)
    for (const problem of problems) onProblem(problem)
    this.#addUnmatchedFiles(files)
    this.#files = files
    const ordered = [...files.values()].sort((a, b) => a.stats.mtimeMs - b.stats.mtimeMs || (a.path < b.path ? -1 : 1))
    this.descriptors.keepOpen(ordered)
    const due = ordered.filter((file) => this.#needsRead(file))
    const scanMs = performance.now() - started

    const waits: number[] = []
    const readToEnd = async (file: FileStat) => {
      const status = await this.#read(file, { mayLandHeld: true })
      if (status === 'waiting') waits.push(Math.max(0, COMPLETE_LINE_WAIT_MS - this.#changes.idleMs(file)))
      return status
    }
    const search = { ...this.options, files, read: readToEnd, landHeldLine: this.#landHeldLine }
    await this.#rotations.register(due, { ...search, nearby: new NearbyFiles() })
    const statuses = await this.#readAll(due)
    // Held lines land last, longest first, because another file may contain the rest of such a line.
    const heldLength = ({ id }: FileStat) => positions.cursors.get(id)?.held?.length ?? 0
    for (const file of ordered.filter(heldLength).sort((a, b) => heldLength(b) - heldLength(a))) {
      if (this.#needsRead(file) && (await shouldContinue())) statuses.add(await readToEnd(file))
    }

    for (const { id, isCandidate } of due) if (isCandidate && !positions.cursors.get(id)) files.delete(id)
    const isFollowed = await this.#rotations.follow(due, { ...search, nearby: new NearbyFiles() }, isLast)
    const all = [...files.values()]
    if (isFollowed) for (const file of ordered) if (!file.source) this.#dropIfIdle(file)
    this.descriptors.keepOnly(files)
    this.#changes.keepOnly(files)
    for (const id of this.#readIds) if (!files.has(id)) this.#readIds.delete(id)
    if (due.length > 0) positions.evictOldLogs(REMEMBERED_LOGS, (id) => files.has(id))
    const heldLineDueMs = waits.length > 0 ? Math.max(...waits) : undefined
    return { files: all, unmatched, hasMore: statuses.has('more') || !isFollowed, heldLineDueMs, scanMs }
  }

  async #readAll(files: readonly FileStat[]): Promise<Set<ReadStatus>> {
    const { shouldContinue, onProgress } = this.options
    const unreadSizes = files.map((file) => this.#unreadBytes(file))
    const total = sumBy(unreadSizes, (unread) => unread)
    const statuses = new Set<ReadStatus>()
    let done = 0
    for (const [index, file] of files.entries()) {
      if (!(await shouldContinue())) break
      const unread = unreadSizes[index] ?? 0
      this.#onPosition = (position) =>
        onProgress({ done: done + Math.max(0, unread - Math.max(0, file.stats.size - position)), total })
      statuses.add(await this.#read(file, { mayLandHeld: false }))
      done += unread
      onProgress({ done, total })
    }
    this.#onPosition = () => {}
    return statuses
  }

  /** Adds known files that have been renamed, or deleted while open. Marks other missing files as lost. */
  #addUnmatchedFiles(files: Map<string, FileStat>): void {
    for (const file of this.descriptors.statOthers(files)) files.set(file.id, file)
    const { positions, sources } = this.options
    for (const [id, cursor, renamed] of findMissingFiles(sources, positions, files)) {
      if (renamed) files.set(id, renamed)
      else markLost(positions, id, cursor)
    }
  }

  #dropIfIdle(file: FileStat): void {
    const { positions, rotateWait } = this.options
    const cursor = positions.cursors.get(file.id)
    const isDeleted = file.stats.nlink === 0
    const isIdle = this.#changes.untouchedMs(file) >= (isDeleted ? rotateWait : MAX_IDLE_MS)
    const isRead = !cursor || cursor.mtimeMs === file.stats.mtimeMs || !this.#needsRead(file)
    if (this.descriptors.pinned.has(file.id) || !isIdle || !isRead) return
    this.#files.delete(file.id)
    if (cursor && (isDeleted || cursor.held)) markLost(positions, file.id, cursor)
    else positions.cursors.delete(file.id)
  }

  async #read(scanned: FileStat, { mayLandHeld }: { mayLandHeld: boolean }): Promise<ReadStatus> {
    const { positions, onWarning } = this.options
    let [file, at] = [scanned, Date.now()]
    let heldLineState = ''
    const status = await this.#catchUnreadable(async () => {
      const opened = this.descriptors.borrow(scanned)
      if (!opened) return 'more'
      try {
        file = { ...scanned, stats: fstatSync(opened.fd) }
        const idleMs = this.#idleMs(file)
        const wasReadBefore = this.#readIds.has(file.id)
        const status = await readLogFile(this.#context, { file, fd: opened.fd, idleMs, wasReadBefore, mayLandHeld })
        this.#readIds.add(file.id)
        heldLineState = this.#heldLineState(file, idleMs)
        return status
      } finally {
        opened.release()
      }
    }, scanned)
    const cursor = positions.cursors.get(file.id)
    if (cursor && !cursor.stream && cursor.birthtimeMs !== file.stats.birthtimeMs && !file.isCandidate) {
      positions.cursors.set(file.id, { ...cursor, birthtimeMs: file.stats.birthtimeMs })
    }
    if (status === 'cut short') {
      onWarning(`${file.path} ends too soon, and may still be being written; the rest is read when it comes`)
    }
    if (!status || status === 'done' || status === 'cut short') this.#changes.markRead(file, heldLineState, at)
    return status ?? 'done'
  }

  readonly #landHeldLine = (lost: Cursor, group: FileGroup) =>
    this.#catchUnreadable(() => landHeldLine(this.#context, lost, group))

  /** A file that the user named is a problem, a rotated file is a warning, and one that only might be is neither. */
  async #catchUnreadable<Value>(action: () => Promise<Value>, file?: FileStat): Promise<Value | undefined> {
    try {
      return await action()
    } catch (error) {
      if (!(error instanceof UnreadableFile)) throw error
      const { positions, onProblem, onWarning } = this.options
      if (file?.isCandidate && !positions.cursors.get(file.id)?.stream) return
      if (file && file.path !== file.origin) onWarning(unreadableWarning(error.message, file.origin))
      else onProblem(error.message)
    }
  }

  /** Reaches `MAX_IDLE_MS` only when the file has been untouched that long, because a cut download has an old mtime. */
  #idleMs(file: FileStat): number {
    if (this.ended.has(file.id)) return Infinity
    const idleMs = this.#changes.idleMs(file)
    return idleMs >= MAX_IDLE_MS && this.#changes.untouchedMs(file) < MAX_IDLE_MS ? MAX_IDLE_MS - 1 : idleMs
  }

  #needsRead(file: FileStat): boolean {
    return this.#changes.needsRead(file, this.#heldLineState(file))
  }

  /** Changes when a file with a held line has been idle for an hour, or another file has advanced its log. */
  #heldLineState(file: FileStat, idleMs?: number): string {
    const { cursors, logs } = this.options.positions
    const cursor = cursors.get(file.id)
    return cursor?.held ? `${(idleMs ?? this.#idleMs(file)) >= MAX_IDLE_MS}:${logs.get(cursor.stream)?.offset}` : ''
  }

  #unreadBytes({ id, stats }: FileStat): number {
    const read = this.options.positions.cursors.get(id)?.size ?? 0
    return read <= stats.size ? stats.size - read : stats.size
  }

  *#openFullCopies(log: Log): Generator<FileContent> {
    for (const file of this.#files.values()) {
      if (!isAtEnd(this.options.positions.cursors.get(file.id), log)) continue
      const opened = ignoreErrors(() => this.descriptors.borrow(file))
      const content = opened && ignoreErrors(() => openContent(opened.fd, file.path))
      try {
        if (content) yield content
      } finally {
        content?.close?.()
        opened?.release()
      }
    }
  }
}
