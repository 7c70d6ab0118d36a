import { sumBy } from '../../common/collections.js'
import type { Agent } from '../../config/agent.js'
import type { Log } from '../positions/positions.js'
import { COMPLETE_LINE_WAIT_MS, MAX_IDLE_MS } from './change-tracker.js'
import { type FileContent, openContent } from './content.js'
import { DescriptorCache } from './descriptors.js'
import { FileReader } from './file-reader.js'
import { findMissingFiles, isAtEnd, markLost } from './lost-files.js'
import { NearbyFiles } from './nearby-files.js'
import type { ReadContext } from './read-context.js'
import type { ReadStatus } from './read-file.js'
import { Rotations } from './rotations.js'
import { type FileStat, ignoreErrors, type LogSource, scanFiles } from './scan.js'

export interface Progress {
  readonly done: number
  readonly total: number
}

interface TailerOptions extends Omit<ReadContext, 'openFullCopies' | 'afterBatch'> {
  readonly agent: Agent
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
  readonly #reader: FileReader
  readonly #rotations = new Rotations()
  #files = new Map<string, FileStat>()
  #onPosition: (filePosition: number) => void = () => {}

  constructor(private readonly options: TailerOptions) {
    this.#reader = new FileReader({
      ...options,
      descriptors: this.descriptors,
      ended: this.ended,
      openFullCopies: (log) => this.#openFullCopies(log),
      afterBatch: (bytes, filePosition) => {
        options.positions.collector.totals.bytes += bytes
        this.#onPosition(filePosition)
        return options.shouldContinue()
      },
    })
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
    const due = ordered.filter((file) => this.#reader.needsRead(file))
    const scanMs = performance.now() - started

    const waits: number[] = []
    const readToEnd = async (file: FileStat) => {
      const status = await this.#reader.read(file, { mayLandHeld: true })
      if (status === 'waiting') waits.push(Math.max(0, COMPLETE_LINE_WAIT_MS - this.#reader.changes.idleMs(file)))
      return status
    }
    const search = { ...this.options, files, read: readToEnd, landHeldLine: this.#reader.landHeldLine }
    await this.#rotations.register(due, { ...search, nearby: new NearbyFiles() })
    const statuses = await this.#readAll(due)
    // Held lines land last, longest first, because another file may contain the rest of such a line.
    const heldLength = ({ id }: FileStat) => positions.cursors.get(id)?.held?.length ?? 0
    for (const file of ordered.filter(heldLength).sort((a, b) => heldLength(b) - heldLength(a))) {
      if (this.#reader.needsRead(file) && (await shouldContinue())) statuses.add(await readToEnd(file))
    }

    for (const { id, isCandidate } of due) if (isCandidate && !positions.cursors.get(id)) files.delete(id)
    const isFollowed = await this.#rotations.follow(due, { ...search, nearby: new NearbyFiles() }, isLast)
    const all = [...files.values()]
    if (isFollowed) for (const file of ordered) if (!file.source) this.#dropIfIdle(file)
    this.descriptors.keepOnly(files)
    this.#reader.keepOnly(files)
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
      statuses.add(await this.#reader.read(file, { mayLandHeld: false }))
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
    const isIdle = this.#reader.changes.untouchedMs(file) >= (isDeleted ? rotateWait : MAX_IDLE_MS)
    const isRead = !cursor || cursor.mtimeMs === file.stats.mtimeMs || !this.#reader.needsRead(file)
    if (this.descriptors.pinned.has(file.id) || !isIdle || !isRead) return
    this.#files.delete(file.id)
    if (cursor && (isDeleted || cursor.held)) markLost(positions, file.id, cursor)
    else positions.cursors.delete(file.id)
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
