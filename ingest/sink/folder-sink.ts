import { existsSync } from 'node:fs'
import { rename } from 'node:fs/promises'
import path from 'node:path'
import { makeFolder, syncPath } from '../../common/durable.js'
import { MillraceError } from '../../common/errors.js'
import type { SinkSpec } from '../../config/agent.js'
import type { Journal } from '../positions/journal.js'
import type { Log } from '../positions/positions.js'
import { formatRawName } from '../raw-name.js'
import { draftOf, type RecoveryOptions, type RolledFile, recoverOutputs } from './recover.js'
import { inLanes, Writer } from './writer.js'

interface SinkOptions extends RecoveryOptions {
  readonly asideFolder: string
  readonly spec: SinkSpec
  readonly journal: Journal
  readonly onPublished: (file: string, bytes: number) => void
}

interface OpenFile extends RolledFile {
  readonly draft: string
  readonly openedAt: number
  writtenAt: number
  bytes: number
  lines: number
}

/** A commit is due after this many bytes, this many rolled files, or this long. */
const COMMIT = { bytes: 32 << 20, files: 512, ms: 1000 }

/**
 * Lands lines in files, and commits them together with the positions: the files are synced, the journal records their
 * lengths beside the positions, and only then do rolled files lose their `.tmp`. Recovery cuts files back to the journal.
 */
export class FolderSink {
  readonly writer: Writer
  /** By stream and route, least recently written first. */
  readonly #open = new Map<string, OpenFile>()
  #rolled: RolledFile[] = []
  #committing: Promise<void> = Promise.resolve()
  #committedAt = performance.now()
  #uncommittedBytes = 0

  constructor(private readonly options: SinkOptions) {
    this.writer = new Writer([options.root, options.asideFolder], options.guard)
  }

  /** Publishes what an earlier run committed and removes what it did not. Returns what is amiss. */
  async recover(): Promise<string[]> {
    await makeFolder(path.dirname(this.options.root))
    const { files, problems } = await recoverOutputs(this.options)
    for (const file of files) this.#markRolled(file)
    this.options.positions.collector.running = true
    await this.commit()
    await this.settle()
    return problems
  }

  /** Appends whole lines. A route is a folder below the root, a slash, and any prefix for the file's name. */
  append(log: Log, route: string, lines: Buffer, count: number): void {
    const { spec, positions } = this.options
    const [maxBytes, maxLines] = [spec.rollSize || Infinity, spec.rollCount || Infinity]
    const key = `${log.stream}/${route}`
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
      this.writer.add(file.draft, file.bytes, lines.subarray(from, to))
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

  /** Publishes every line that has been appended. */
  async publishAll(): Promise<void> {
    this.#rollWhere(() => true)
    if (this.options.positions.hasChanges) await this.commit()
    await this.settle()
  }

  /** Starts writing what has been appended, rolls the files whose time has come, and starts a commit if one is due. */
  async tick(): Promise<void> {
    const { positions, guard } = this.options
    // Guarded, so that even an idle collector notices a lost lock.
    await guard(() => this.writer.flush())
    const now = performance.now()
    const isLate = now - this.#committedAt >= COMMIT.ms
    if (isLate) this.#rollWhere((file) => this.#rollsAt(file) <= now)
    const isLarge = this.#uncommittedBytes >= COMMIT.bytes || this.#rolled.length >= COMMIT.files
    if (isLarge || (isLate && positions.hasChanges)) await this.commit()
  }

  /** In how long a `tick` will have something to do. */
  dueIn(): number {
    let next = this.options.positions.hasChanges ? 0 : Infinity
    for (const file of this.#open.values()) next = Math.min(next, this.#rollsAt(file))
    return Math.max(0, Math.max(next, this.#committedAt + COMMIT.ms) - performance.now()) + 1
  }

  /** Waits for the last commit and starts another, which runs while reading goes on. Call it between batches only. */
  async commit(): Promise<void> {
    const { positions, journal, guard } = this.options
    await this.#committing
    await this.writer.flush()
    const record = journal.prepare(positions.takeChanges())
    const rolled = this.#rolled
    this.#rolled = []
    this.#uncommittedBytes = 0
    this.#committedAt = performance.now()
    this.#committing = this.writer.written().then(async (unsynced) => {
      await inLanes(unsynced, syncPath)
      await guard(record)
      await this.#publish(rolled)
    })
    this.#committing.catch(() => {})
  }

  /** Waits until the last commit is on disk and its files are published. */
  settle(): Promise<void> {
    return this.#committing
  }

  /** Publishes every line and records a clean end. */
  async finish(): Promise<void> {
    await this.publishAll()
    this.options.positions.collector.running = false
    await this.commit()
    await this.settle()
  }

  /** After a failure: waits for whatever is under way, and commits nothing more. */
  async abandon(): Promise<void> {
    await Promise.allSettled([this.#committing, this.writer.written()])
  }

  #create(log: Log, route: string): OpenFile {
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
    const [key, draft] = [path.relative(stateFolder, file), draftOf(file, positions)]
    return { key, path: file, draft, bytes: 0, lines: 0, openedAt: now, writtenAt: now }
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
    for (const file of files) await guard(() => rename(draftOf(file.path, positions), file.path))
    await inLanes(new Set(files.map((file) => path.dirname(file.path))), syncPath)
    for (const file of files) {
      positions.outputs.delete(file.key)
      onPublished(file.path, file.bytes)
    }
  }
}
