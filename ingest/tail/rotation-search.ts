import type { Agent } from '../../config/agent.js'
import type { Config } from '../../config/load.js'
import type { Parser } from '../../format/parser.js'
import type { RotationRecord, SeenFile } from '../positions/cursor.js'
import { fileVersion } from './change-tracker.js'
import { UnreadableFile } from './content.js'
import { type FileHead, hasSeenHead, readHead } from './file-head.js'
import { OPENING_BYTES } from './fingerprint.js'
import { isAtEnd, type LostFileOptions } from './lost-files.js'
import { shapeOf } from './name-shapes.js'
import type { ReadStatus } from './read-file.js'
import {
  hasMoved,
  hasOriginal,
  type LiveLog,
  listRotatedFiles,
  logsLike,
  type RotatedFile,
  seenAs,
  seenUnread,
} from './rotated-files.js'
import { mayHaveRotated, type NewFile, toNewFile } from './rotation-evidence.js'
import type { FileStat } from './scan.js'

export interface SearchContext extends LostFileOptions {
  readonly agent: Agent
  readonly config: Config
  readonly parser: Parser
  read(file: FileStat): Promise<ReadStatus>
  onWarning(message: string): void
}

/** One search for a live log's rotated files. It finishes those whose logs are known, and gathers the others. */
export class RotationSearch {
  readonly rotated: RotatedFile[] = []
  /** The key of the log that the live file now holds in full. */
  readonly stream: string | undefined
  readonly mayHaveRotated: boolean
  readonly shapes: Set<string>
  /** The logs that earlier searches could not find the rest of, and this one has not either. */
  readonly lost: Set<string>
  readonly seen: SeenFile[] = []
  readonly newFiles: NewFile[] = []
  /** The rotated file that holds the log which was live at the last search. */
  continuation: RotatedFile | undefined
  /** The search was stopped, or a file moved during it, so it must be repeated. */
  isInterrupted = false
  /** The recorded files that have not turned up yet. Each stands for one file, so it cannot hide an identical one. */
  readonly #expected: Set<SeenFile>

  constructor(
    readonly context: SearchContext,
    readonly live: LiveLog,
    readonly record: RotationRecord,
  ) {
    const { cursors, logs } = context.positions
    const cursor = cursors.get(live.file?.id)
    this.stream = isAtEnd(cursor, logs.get(cursor?.stream)) ? cursor?.stream : undefined
    this.mayHaveRotated = mayHaveRotated(record, live.file, this.stream)
    this.shapes = new Set(record.shapes)
    this.lost = new Set(record.lost)
    this.#expected = new Set(record.files)
  }

  /** Looks at the files that are named like rotated files, or have a known shape, and that it has not looked at yet. */
  async run(): Promise<void> {
    const { context, live, record } = this
    const realPath = context.positions.cursors.get(live.file?.id)?.path ?? record.path
    const { rotated, isStale } = listRotatedFiles(context.nearby, live, realPath, this.shapes)
    const listed = new Set(this.rotated.map(({ id }) => id))
    const added = rotated.filter(({ id }) => !listed.has(id))
    this.rotated.push(...added)
    const changed = added.filter((file) => !this.#isUnchanged(file))
    const isAnyNews = changed.length > 0 || this.mayHaveRotated
    this.isInterrupted ||= isStale || (isAnyNews && live.file !== undefined && hasMoved(live.file))
    for (const file of changed.sort((a, b) => a.stats.mtimeMs - b.stats.mtimeMs)) {
      if (!(await this.shouldContinue())) return
      const head = await readHead(file.path)
      const isKnown = !(head instanceof UnreadableFile) && (await this.#recognise(file, head))
      if (!isKnown) this.newFiles.push(toNewFile(file, head, context.parser))
      this.isInterrupted ||= hasMoved(file)
    }
  }

  /** Given the file that holds the former live log under an unforeseen name, looks at the files that are named like it. */
  async learnFrom(holder: FileStat): Promise<void> {
    const file = hasMoved(holder) ? this.context.nearby.withId(holder.id, holder.path) : holder.path
    if (file === undefined) return
    this.shapes.add(shapeOf(this.live.path, file))
    await this.run()
  }

  isTrusted({ certainty, shape }: RotatedFile): boolean {
    return certainty === 'sure' || this.shapes.has(shape)
  }

  /** Returns whether the file now has a cursor. */
  async read(file: RotatedFile, { isCandidate }: { isCandidate: boolean }): Promise<boolean> {
    const { files, positions, read } = this.context
    const { id, path, stats } = file
    const toRead = { id, path, stats, origin: this.live.path, group: this.live.source.group, isCandidate }
    if ((await read(toRead)) === 'more') this.isInterrupted = true
    if (positions.cursors.get(id)?.origin !== this.live.path) return false
    files.set(id, toRead)
    this.#noteRead(file)
    return true
  }

  async shouldContinue(): Promise<boolean> {
    this.isInterrupted ||= !(await this.context.shouldContinue())
    return !this.isInterrupted
  }

  /** Notes a file that this poll has read, or that is as it was last seen. */
  #isUnchanged(file: RotatedFile): boolean {
    const { id, version } = seenAs(file)
    const before = this.record.files.find((seen) => seen.id === id && seen.version === version)
    if (before) this.#expected.delete(before)
    const cursor = this.context.positions.cursors.get(file.id)
    if (this.context.files.has(file.id) || (cursor?.stream && this.#isFinished(file))) this.#noteRead(file)
    else if (before) this.#note(file, before)
    else return false
    return true
  }

  /** Deals with a file whose content has been met before. */
  async #recognise(file: RotatedFile, head: FileHead): Promise<boolean> {
    if (await hasOriginal(file, head, this.rotated)) return true
    // Most logs agree in their first few bytes.
    if (head.isCut && head.bytes.length < OPENING_BYTES) return false
    const before = [...this.#expected].find((seen) => hasSeenHead(seen, seenAs(file).id, head))
    if (before) this.#expected.delete(before)
    if (before || head.bytes.length === 0) {
      this.seen.push(seenUnread(file, head))
      return true
    }
    const logs = logsLike(head, this.context.positions, this.live.source.group)
    const isOwn = logs.some(({ stream }) => this.isTrusted(file) || this.#isSought(stream))
    return isOwn && this.read(file, { isCandidate: true })
  }

  #isSought(stream: string | undefined): boolean {
    if (stream === undefined) return false
    return this.lost.has(stream) || (stream === this.record.stream && this.mayHaveRotated && !this.continuation)
  }

  #noteRead(file: RotatedFile): void {
    const { id, version } = seenAs(file)
    const stream = this.context.positions.cursors.get(file.id)?.stream
    this.#note(file, { id, stream, ...(this.#isFinished(file) && { version }) })
  }

  /** The name that a former live log is found under shows how the other rotated files are named. */
  #note(file: RotatedFile, seen: SeenFile): void {
    const isMatched = this.context.files.get(file.id)?.source !== undefined
    if (!isMatched) this.seen.push(seen)
    if (seen.stream && this.lost.delete(seen.stream)) this.shapes.add(file.shape)
    const { stream, file: formerFile } = this.record
    if (this.continuation || !this.mayHaveRotated || (stream ? seen.stream !== stream : seen.id !== formerFile)) return
    this.continuation = file
    this.shapes.add(file.shape)
  }

  #isFinished({ id, stats }: RotatedFile): boolean {
    const cursor = this.context.positions.cursors.get(id)
    return cursor !== undefined && !cursor.held && fileVersion(cursor) === fileVersion(stats)
  }
}
