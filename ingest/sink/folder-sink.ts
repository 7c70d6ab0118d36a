import { existsSync } from 'node:fs'
import { rename } from 'node:fs/promises'
import path from 'node:path'
import { forEachConcurrently } from '../../common/concurrency.js'
import { MillraceError } from '../../common/errors.js'
import { makeFolder, syncPath } from '../../common/files.js'
import type { SinkSpec } from '../../config/agent.js'
import type { Journal } from '../positions/journal.js'
import type { Log } from '../positions/positions.js'
import { formatRawName } from '../raw-name.js'
import type { BatchWriter } from './batch-writer.js'
import { type RecoveryOptions, type RolledFile, recoverOutputs, temporaryPath } from './recover.js'

interface SinkOptions extends RecoveryOptions {
  readonly writer: BatchWriter
  /** Queues on the writer whatever else the commit must hold. */
  readonly beforeCommit: () => void
  readonly spec: SinkSpec
  readonly journal: Journal
  readonly onPublished: (file: string, bytes: number) => void
}

type NamedLog = Pick<Log, 'source' | 'logId' | 'stream' | 'lines'>

interface OpenFile extends RolledFile {
  readonly log: NamedLog
  readonly temporary: string
  readonly openedAt: number
  writtenAt: number
  bytes: number
  lines: number
}

/** A commit is due after this many bytes, rolled files or milliseconds. */
const COMMIT = { bytes: 96 << 20, files: 512, ms: 1000 }

/**
 * Writes lines to files, and commits them atomically with the positions: fsync the files, journal their lengths with
 * the positions, then rename the rolled files from `.tmp`. Recovery truncates files to their journaled lengths.
 */
export class FolderSink {
  readonly writer: BatchWriter
  /** By stream and route, least recently written first. */
  readonly #open = new Map<string, OpenFile>()
  #rolled: RolledFile[] = []
  #committing: Promise<void> = Promise.resolve()
  #committedAt = performance.now()
  #uncommittedBytes = 0

  constructor(private readonly options: SinkOptions) {
    this.writer = options.writer
  }

  /** Publishes an earlier run's committed output and removes the rest. Returns messages about missing data. */
  async recover(): Promise<string[]> {
    await makeFolder(path.dirname(this.options.root))
    const { files, problems } = await recoverOutputs(this.options)
    for (const file of files) this.#markRolled(file)
    this.options.positions.collector.running = true
    await this.#commit()
    await this.waitForCommit()
    return problems
  }

  /** Appends whole lines. A route is a folder below the root, a slash, and any prefix for the file's name. */
  append(log: NamedLog, route: string, lines: Buffer, count: number): void {
    const { spec, positions } = this.options
    const [maxBytes, maxLines] = [spec.rollSize || Infinity, spec.rollCount || Infinity]
    const key = `${log.stream}/${route}`
    const open = this.#open.get(key)
    if (open && (open.log.logId !== log.logId || open.log.source !== log.source)) {
      this.#open.delete(key)
      this.#markRolled(open)
    }
    for (let [from, left] = [0, count]; left > 0; ) {
      const file = this.#open.get(key) ?? this.#create(log, route)
      this.#open.delete(key)
      let [to, taken] = [lines.length, left]
      if (file.bytes + to - from > maxBytes || file.lines + taken > maxLines) {
        ;[to, taken] = [from, 0]
        for (; taken < left && file.bytes + to - from < maxBytes && file.lines + taken < maxLines; taken++) {
          to = lines.indexOf(10, to) + 1
        }
      }
      this.writer.add(file.temporary, file.bytes, lines.subarray(from, to))
      file.bytes += to - from
      file.lines += taken
      file.writtenAt = performance.now()
      log.lines[route] = (log.lines[route] ?? 0) + taken
      if (file.bytes >= maxBytes || file.lines >= maxLines) this.#markRolled(file)
      else {
        this.#open.set(key, file)
        positions.outputs.set(file.key, { bytes: file.bytes, rolled: false })
      }
      from = to
      left -= taken
    }
    this.#uncommittedBytes += lines.length
  }

  async publishAll(): Promise<void> {
    this.#rollWhere(() => true)
    if (this.options.positions.hasChanges) await this.#commit()
    await this.waitForCommit()
  }

  /** Starts writing the appended lines, rolls the files that are due, and starts a commit if one is due. */
  async tick(): Promise<void> {
    const { positions, guard } = this.options
    // Guarded, so that even an idle collector notices a lost lock.
    await guard(() => this.writer.flush())
    const now = performance.now()
    const isLate = now - this.#committedAt >= COMMIT.ms
    if (isLate) this.#rollWhere((file) => this.#rollsAt(file) <= now)
    const isLarge = this.#uncommittedBytes >= COMMIT.bytes || this.#rolled.length >= COMMIT.files
    if (isLarge || (isLate && positions.hasChanges)) await this.#commit()
  }

  /** Milliseconds until `tick` has work to do. */
  dueIn(): number {
    let next = this.options.positions.hasChanges ? 0 : Infinity
    for (const file of this.#open.values()) next = Math.min(next, this.#rollsAt(file))
    return Math.max(0, Math.max(next, this.#committedAt + COMMIT.ms) - performance.now()) + 1
  }

  /** Waits for the previous commit, and starts the next in the background. Call it only between batches. */
  async #commit(): Promise<void> {
    const { positions, journal, guard } = this.options
    await this.#committing
    this.options.beforeCommit()
    await this.writer.flush()
    const record = journal.prepare(positions.takeChanges())
    const rolled = this.#rolled
    this.#rolled = []
    this.#uncommittedBytes = 0
    this.#committedAt = performance.now()
    this.#committing = this.writer.written().then(async (unsynced) => {
      await forEachConcurrently(unsynced, syncPath)
      await guard(record)
      await this.#publish(rolled)
    })
    this.#committing.catch(() => {})
  }

  /** Waits until the last commit is on disk and its files are published. */
  waitForCommit(): Promise<void> {
    return this.#committing
  }

  /** Publishes every line and records a clean shutdown. */
  async finish(): Promise<void> {
    await this.publishAll()
    this.options.positions.collector.running = false
    await this.#commit()
    await this.waitForCommit()
  }

  /** Waits for the writes in flight after a failure, without another commit. */
  async abandon(): Promise<void> {
    await Promise.allSettled([this.#committing, this.writer.written()])
  }

  #create(log: NamedLog, route: string): OpenFile {
    const { root, spec, stateFolder, positions } = this.options
    for (const [key, oldest] of this.#open) {
      if (this.#open.size < spec.maxOpenFiles) break
      this.#open.delete(key)
      this.#markRolled(oldest)
    }
    const slash = route.lastIndexOf('/')
    const source = route.slice(slash + 1) || log.source
    const name = formatRawName({ ...log, source, firstLine: (log.lines[route] ?? 0) + 1 }, spec.suffix)
    const file = path.join(root, route.slice(0, slash), name)
    if (existsSync(file)) {
      throw new MillraceError(
        `${file} has landed already, so the positions in ${stateFolder} are out of date; restore the two together`,
      )
    }
    const now = performance.now()
    const [key, temporary] = [path.relative(stateFolder, file), temporaryPath(file, positions)]
    return { log, key, path: file, temporary, bytes: 0, lines: 0, openedAt: now, writtenAt: now }
  }

  #rollsAt({ openedAt, writtenAt }: OpenFile): number {
    const { rollInterval, idleTimeout } = this.options.spec
    return Math.min(openedAt + (rollInterval || Infinity), writtenAt + (idleTimeout || Infinity))
  }

  #rollWhere(isDue: (file: OpenFile) => boolean): void {
    const due = [...this.#open].filter(([, file]) => isDue(file))
    for (const [key, file] of due.sort(([, a], [, b]) => a.openedAt - b.openedAt)) {
      this.#open.delete(key)
      this.#markRolled(file)
    }
  }

  #markRolled(file: RolledFile): void {
    this.#rolled.push(file)
    this.options.positions.outputs.set(file.key, { bytes: file.bytes, rolled: true })
  }

  async #publish(files: readonly RolledFile[]): Promise<void> {
    const { positions, guard, onPublished } = this.options
    for (const file of files) await guard(() => rename(temporaryPath(file.path, positions), file.path))
    await forEachConcurrently(new Set(files.map((file) => path.dirname(file.path))), syncPath)
    for (const file of files) {
      positions.outputs.delete(file.key)
      onPublished(file.path, file.bytes)
    }
  }
}
