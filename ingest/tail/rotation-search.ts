import type { Config } from '../../config/load.js'
import type { Parser } from '../../format/parser.js'
import type { RotationRecord, SeenFile } from '../positions/cursor.js'
import { fileVersion } from './change-tracker.js'
import { UnreadableFile } from './content.js'
import { type FileHead, firstTimeIn, hasSeenHead, readHead } from './file-head.js'
import { OPENING_BYTES } from './fingerprint.js'
import { isAtEnd, type LostFileOptions } from './lost-files.js'
import type { ReadStatus } from './read-file.js'
import {
  hasMoved,
  hasOriginal,
  isCopy,
  type LiveLog,
  listRotatedFiles,
  logsLike,
  type RotatedFile,
  seenAs,
  seenUnread,
} from './rotated-files.js'
import { unreadableWarning } from './rotation-warnings.js'
import type { FileStat } from './scan.js'

export interface SearchContext extends LostFileOptions {
  readonly config: Config
  readonly parser: Parser
  read(file: FileStat): Promise<ReadStatus>
  onWarning(message: string): void
}

/** One search for a live log's rotated files, which reads those that have been written since collecting began. */
export class RotationSearch {
  readonly rotated: readonly RotatedFile[]
  /** The key of the log that the live file now holds in full. */
  readonly stream: string | undefined
  /** True also if the live file was empty or missing, and so may have been rotated unseen. */
  readonly mayHaveRotated: boolean
  readonly shapes: Set<string>
  readonly seen: SeenFile[] = []
  /** The files that are newly left unread: those older than the first run, and those that may be another log's. */
  readonly older: string[] = []
  readonly doubtful: string[] = []
  /** The rotated file that holds the log which was live at the last search. */
  continuation: RotatedFile | undefined
  /** The search was stopped, or a file moved during it, so it must be repeated. */
  isInterrupted: boolean
  hasUnfinishedFile = false

  constructor(
    private readonly context: SearchContext,
    readonly live: LiveLog,
    readonly record: RotationRecord,
  ) {
    const { cursors, logs } = context.positions
    const cursor = cursors.get(live.file?.id)
    const listing = listRotatedFiles(context.nearby, live, cursor?.path ?? record.path)
    this.rotated = listing.rotated
    this.isInterrupted = listing.isStale || (live.file !== undefined && hasMoved(live.file))
    this.stream = isAtEnd(cursor, logs.get(cursor?.stream)) ? cursor?.stream : undefined
    this.mayHaveRotated = record.stream === undefined || record.stream !== this.stream
    this.shapes = new Set(record.shapes)
  }

  async run(): Promise<void> {
    const unknown: [RotatedFile, FileHead | UnreadableFile][] = []
    // Known logs come first, because the name that one is found under shows how the others are named.
    for (const file of this.rotated.filter((each) => !this.#isUnchanged(each))) {
      if (!(await this.#shouldContinue())) return
      const head = await readHead(file.path)
      if (head instanceof UnreadableFile || !(await this.#recognise(file, head))) unknown.push([file, head])
      this.isInterrupted ||= hasMoved(file)
    }
    const takesLikely = this.mayHaveRotated && !this.continuation && this.shapes.size === 0
    for (const [file, head] of unknown.sort(([a], [b]) => a.stats.mtimeMs - b.stats.mtimeMs)) {
      if (!(await this.#shouldContinue())) return
      await this.#decide(file, head, this.#isTrusted(file) || (takesLikely && file.certainty === 'likely'))
    }
  }

  /** Notes a file that this poll has read, or that is as it was last seen. */
  #isUnchanged(file: RotatedFile): boolean {
    const { id, version } = seenAs(file)
    const before = this.record.files.find((seen) => seen.id === id && seen.version === version)
    const cursor = this.context.positions.cursors.get(file.id)
    if (this.context.files.has(file.id) || (cursor?.stream && this.#isFinished(file))) this.#noteRead(file)
    else if (before) this.#note(file, before)
    else return false
    return true
  }

  /** Deals with a file whose content has been met before. */
  async #recognise(file: RotatedFile, head: FileHead): Promise<boolean> {
    const { positions } = this.context
    const { group } = this.live.source
    if (await hasOriginal(file, head, this.rotated)) return true
    // Most logs agree in their first few bytes.
    if (head.isCut && head.bytes.length < OPENING_BYTES) return false
    if (head.bytes.length === 0 || this.record.files.some((seen) => hasSeenHead(seen, seenAs(file).id, head))) {
      this.seen.push(seenUnread(file, head))
      return true
    }
    const isSought = ({ stream }: { stream: string }) =>
      this.#isTrusted(file) || (this.mayHaveRotated && !this.continuation && stream === this.record.stream)
    return logsLike(head, positions, group).some(isSought) && this.#read(file, { isCandidate: true })
  }

  async #decide(file: RotatedFile, head: FileHead | UnreadableFile, isOwn: boolean): Promise<void> {
    const isReadable = !(head instanceof UnreadableFile)
    if (!isOwn || this.#isOlder(file, isReadable ? head : undefined)) {
      if (isReadable && head.bytes.length > 0 && isCopy(head, this.context.positions, this.live.source.group)) return
      const isDoubtful = !isOwn && file.certainty === 'likely'
      // It may have arrived ahead of the new live file, so the next rotation decides.
      if (isDoubtful && !this.mayHaveRotated) return
      this.seen.push(seenUnread(file, head))
      if (isOwn) this.older.push(file.path)
      else if (isDoubtful) this.doubtful.push(file.path)
      return
    }
    this.shapes.add(file.shape)
    // Until its head is whole, it cannot be told from an older file that is being packed again.
    if (isReadable && !head.isCut && (await this.#read(file, { isCandidate: false }))) return
    this.hasUnfinishedFile = true
    const problem = isReadable ? head.isCut && `${file.path} is damaged or still being written` : head.message
    if (problem) this.context.onWarning(unreadableWarning(problem, this.live.path))
  }

  /** Judges a file that was not there when the older files were listed. In doubt it is read, which loses nothing. */
  #isOlder({ stats, shape, number }: RotatedFile, head: FileHead | undefined): boolean {
    const { since, firstLineAt, isUnlisted } = this.record
    const lead = ((head && firstTimeIn(head, this.context.parser)) ?? Number.NaN) - (firstLineAt ?? Number.NaN)
    const isStale = stats.mtimeMs <= since || !this.mayHaveRotated
    if (!isUnlisted) return head ? lead < 0 && isStale : stats.mtimeMs <= since
    if (lead) return lead < 0
    return isStale || (shape === this.continuation?.shape && Number(number) > Number(this.continuation.number))
  }

  #isTrusted({ certainty, shape }: RotatedFile): boolean {
    return certainty === 'sure' || this.shapes.has(shape)
  }

  /** Returns whether the file now has a cursor. */
  async #read(file: RotatedFile, { isCandidate }: { isCandidate: boolean }): Promise<boolean> {
    const { files, positions, read } = this.context
    const { id, path, stats } = file
    const toRead = { id, path, stats, origin: this.live.path, group: this.live.source.group, isCandidate }
    if ((await read(toRead)) === 'more') this.isInterrupted = true
    if (positions.cursors.get(id)?.origin !== this.live.path) return false
    files.set(id, toRead)
    this.#noteRead(file)
    return true
  }

  #noteRead(file: RotatedFile): void {
    const { id, version } = seenAs(file)
    const stream = this.context.positions.cursors.get(file.id)?.stream
    this.#note(file, { id, stream, ...(this.#isFinished(file) && { version }) })
  }

  #note(file: RotatedFile, seen: SeenFile): void {
    const isMatched = this.context.files.get(file.id)?.source !== undefined
    if (!isMatched) this.seen.push(seen)
    const { stream, file: formerFile } = this.record
    if (this.continuation || !this.mayHaveRotated || (stream ? seen.stream !== stream : seen.id !== formerFile)) return
    this.continuation = file
    this.shapes.add(file.shape)
  }

  #isFinished({ id, stats }: RotatedFile): boolean {
    const cursor = this.context.positions.cursors.get(id)
    return cursor !== undefined && !cursor.held && fileVersion(cursor) === fileVersion(stats)
  }

  async #shouldContinue(): Promise<boolean> {
    this.isInterrupted ||= !(await this.context.shouldContinue())
    return !this.isInterrupted
  }
}
