import { fstatSync } from 'node:fs'
import type { FileGroup } from '../../config/agent.js'
import type { Cursor } from '../positions/cursor.js'
import { ChangeTracker, MAX_IDLE_MS } from './change-tracker.js'
import { UnreadableFile } from './content.js'
import type { DescriptorCache } from './descriptors.js'
import type { ReadContext } from './read-context.js'
import { landHeldLine, type ReadStatus, readLogFile } from './read-file.js'
import { unreadableWarning } from './rotation-warnings.js'
import type { FileStat } from './scan.js'

interface FileReaderOptions extends ReadContext {
  readonly descriptors: DescriptorCache
  /** The ids of files that will never grow again. */
  readonly ended: ReadonlySet<string>
  onProblem(message: string): void
}

/** Reads single files for the tailer, reports those that cannot be read, and knows which need reading again. */
export class FileReader {
  readonly changes = new ChangeTracker()
  readonly #readIds = new Set<string>()

  constructor(private readonly options: FileReaderOptions) {}

  async read(scanned: FileStat, { mayLandHeld }: { mayLandHeld: boolean }): Promise<ReadStatus> {
    const { positions, onWarning } = this.options
    let [file, at] = [scanned, Date.now()]
    let heldLineState = ''
    const status = await this.#catchUnreadable(async () => {
      const opened = this.options.descriptors.borrow(scanned)
      if (!opened) return 'more'
      try {
        file = { ...scanned, stats: fstatSync(opened.fd) }
        const idleMs = this.#idleMs(file)
        const wasReadBefore = this.#readIds.has(file.id)
        const status = await readLogFile(this.options, { file, fd: opened.fd, idleMs, wasReadBefore, mayLandHeld })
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
    if (!status || status === 'done' || status === 'cut short') this.changes.markRead(file, heldLineState, at)
    return status ?? 'done'
  }

  readonly landHeldLine = (lost: Cursor, group: FileGroup) =>
    this.#catchUnreadable(() => landHeldLine(this.options, lost, group))

  keepOnly(files: ReadonlyMap<string, unknown>): void {
    this.changes.keepOnly(files)
    for (const id of this.#readIds) if (!files.has(id)) this.#readIds.delete(id)
  }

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
    if (this.options.ended.has(file.id)) return Infinity
    const idleMs = this.changes.idleMs(file)
    return idleMs >= MAX_IDLE_MS && this.changes.untouchedMs(file) < MAX_IDLE_MS ? MAX_IDLE_MS - 1 : idleMs
  }

  needsRead(file: FileStat): boolean {
    return this.changes.needsRead(file, this.#heldLineState(file))
  }

  /** Changes when a file with a held line has been idle for an hour, or another file has advanced its log. */
  #heldLineState(file: FileStat, idleMs?: number): string {
    const { cursors, logs } = this.options.positions
    const cursor = cursors.get(file.id)
    return cursor?.held ? `${(idleMs ?? this.#idleMs(file)) >= MAX_IDLE_MS}:${logs.get(cursor.stream)?.offset}` : ''
  }
}
