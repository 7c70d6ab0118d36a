import { fstatSync } from 'node:fs'
import type { FileGroup } from '../../config/agent.js'
import type { Cursor, Log } from '../positions/positions.js'
import { type Content, contentOf, Unreadable } from './content.js'
import { Descriptors } from './descriptors.js'
import { ABANDONED_MS, SETTLED_MS, Stillness } from './stillness.js'
import { possibleSuccessors, strayFinder } from './strays.js'
import { orNothing, type Sighting, type Source, survey } from './survey.js'
import { landHeld, lostKey, type Verdict, type Visiting, visit } from './visit.js'

export interface Progress {
  readonly done: number
  readonly total: number
}

export interface TailerOptions extends Omit<Visiting, 'holdersOf' | 'afterBatch'> {
  readonly sources: readonly Source[]
  /** How long a deleted file is kept open after its last change. */
  readonly rotateWait: number
  /** Called before a file is read and after each batch. It may wait, and says whether to go on. */
  pace(): Promise<boolean>
  onProgress(progress: Progress): void
  onProblem(problem: Unreadable): void
  onWarning(message: string): void
}

/** What one pass over the files found. */
export interface Round {
  readonly files: readonly Sighting[]
  readonly unmatched: readonly Source[]
  /** Some file moved or changed while it was read, or has more to give. */
  readonly again: boolean
  /** In how long a held line can land, if its file stays still. */
  readonly settlesIn: number | undefined
  /** The time that it took to look, without reading. */
  readonly surveyMs: number
}

const REMEMBERED_LOGS = 20_000

/** Follows the files of some groups through rotation. Each round reads what is new in them, oldest file first. */
export class Tailer {
  readonly descriptors = new Descriptors()
  /** The ids of files that will never grow again. */
  readonly ended = new Set<string>()
  readonly #stillness = new Stillness()
  readonly #familiar = new Set<string>()
  readonly #context: Visiting
  #files = new Map<string, Sighting>()
  #onPosition: (filePosition: number) => void = () => {}

  constructor(private readonly options: TailerOptions) {
    this.#context = {
      ...options,
      holdersOf: (log) => this.#holdersOf(log),
      afterBatch: (bytes, filePosition) => {
        options.positions.collector.totals.bytes += bytes
        this.#onPosition(filePosition)
        return options.pace()
      },
    }
  }

  async round(): Promise<Round> {
    const { positions, sources, onProblem, onProgress } = this.options
    const started = performance.now()
    const { files, unmatched, problems } = survey(sources)
    problems.forEach(onProblem)
    const matched = new Set(files.keys())
    this.#addStrays(files)
    this.#files = files
    const ordered = [...files.values()].sort((a, b) => a.stats.mtimeMs - b.stats.mtimeMs || (a.path < b.path ? -1 : 1))
    this.descriptors.hold(ordered)
    const due = ordered.filter((file) => this.#needsVisit(file))
    const surveyMs = performance.now() - started

    const waits: number[] = []
    const shares = due.map((file) => this.#unreadBytes(file))
    const total = shares.reduce((sum, share) => sum + share, 0)
    let [done, again] = [0, false]
    for (const [index, file] of due.entries()) {
      if (!(await this.options.pace())) return { files: ordered, unmatched, again, settlesIn: undefined, surveyMs }
      const share = shares[index] ?? 0
      this.#onPosition = (position) =>
        onProgress({ done: done + Math.max(0, share - Math.max(0, file.stats.size - position)), total })
      const verdict = await this.#visit(file)
      if (verdict === 'settling') waits.push(Math.max(0, SETTLED_MS - this.#stillness.stillFor(file)))
      again ||= verdict === 'again'
      done += share
      onProgress({ done, total })
    }
    this.#onPosition = () => {}

    for (const file of ordered) if (!matched.has(file.id)) this.#retireIfQuiet(file)
    await this.#settleLost()
    this.descriptors.keepOnly(files)
    this.#stillness.keepOnly(files)
    for (const id of this.#familiar) if (!files.has(id)) this.#familiar.delete(id)
    if (due.length > 0) positions.forgetBeyond(REMEMBERED_LOGS, (id) => files.has(id))
    return { files: ordered, unmatched, again, settlesIn: waits.length > 0 ? Math.max(...waits) : undefined, surveyMs }
  }

  /** Adds the files that matched once, and have been renamed or deleted since. Notes as lost those that it cannot find. */
  #addStrays(files: Map<string, Sighting>): void {
    for (const file of this.descriptors.others(files)) files.set(file.id, file)
    const find = strayFinder()
    for (const [id, cursor] of [...this.options.positions.cursors.all]) {
      const group = files.has(id) || id.startsWith('lost:') ? undefined : this.#groupOf(cursor)
      const found = group && find(id, cursor, group)
      if (found) files.set(id, found)
      else if (group) this.#lose(id, cursor)
    }
  }

  #retireIfQuiet(file: Sighting): void {
    const { positions, rotateWait } = this.options
    const cursor = positions.cursors.get(file.id)
    const isDeleted = file.stats.nlink === 0
    const isQuiet = this.#stillness.untouchedFor(file) >= (isDeleted ? rotateWait : ABANDONED_MS)
    const isRead = !cursor || cursor.mtimeMs === file.stats.mtimeMs || !this.#needsVisit(file)
    if (this.descriptors.isPinned(file.id) || !((isQuiet && isRead) || (file.isGuess && !cursor))) return
    this.#files.delete(file.id)
    if (cursor && (isDeleted || cursor.held)) this.#lose(file.id, cursor)
    else positions.cursors.delete(file.id)
  }

  #lose(id: string, cursor: Cursor): void {
    this.options.positions.cursors.set(lostKey(id, cursor), cursor)
    this.options.positions.cursors.delete(id)
  }

  /** For each file that has gone: reads on in a copy that no group matches, if there is one, and lands its held line. */
  async #settleLost(): Promise<void> {
    const { positions, pace } = this.options
    for (const [key, lost] of [...positions.cursors.all].filter(([id]) => id.startsWith('lost:'))) {
      const group = this.#groupOf(lost)
      if (!group) continue
      const log = positions.logs.get(lost.stream)
      for (const file of log && this.#holdersAt(log).length === 0 ? possibleSuccessors(lost, group) : []) {
        if (this.#files.has(file.id) || positions.cursors.get(file.id)) continue
        if (!(await pace())) return
        await this.#visit(file)
        if (positions.cursors.get(file.id)) this.#files.set(file.id, file)
      }
      if (lost.held && !(await pace())) return
      if (lost.held && !this.#isStillHeld(lost)) await this.#tolerating(() => landHeld(this.#context, lost, group))
      positions.cursors.delete(key)
    }
  }

  /** Whether a file that we can see has a lost file's unterminated line too, or may turn out to. */
  #isStillHeld({ stream, offset, held = '' }: Cursor): boolean {
    const line = Buffer.from(held, 'base64')
    return [...this.#files.keys()].some((id) => {
      const other = this.options.positions.cursors.get(id)
      if (!other || other.stream !== stream || other.offset !== offset) return false
      return line.equals(Buffer.from(other.held ?? '', 'base64').subarray(0, line.length))
    })
  }

  async #visit(sighted: Sighting): Promise<Verdict> {
    let [file, at] = [sighted, Date.now()]
    let circumstances = ''
    const verdict = await this.#tolerating(async () => {
      const opened = this.descriptors.borrow(sighted)
      if (!opened) return 'again'
      try {
        file = { ...sighted, stats: fstatSync(opened.fd) }
        const stillFor = this.#stillFor(file)
        const verdict = await visit(this.#context, {
          file,
          fd: opened.fd,
          stillFor,
          isFamiliar: this.#familiar.has(file.id),
        })
        this.#familiar.add(file.id)
        circumstances = this.#circumstances(file, stillFor)
        return verdict
      } finally {
        opened.release()
      }
    }, sighted.isGuess)
    if (verdict === 'unfinished') {
      this.options.onWarning(
        `${file.path} ends too soon, and may still be being written; the rest is read when it comes`,
      )
    }
    if (verdict !== 'again' && verdict !== 'settling') this.#stillness.visited(file, circumstances, at)
    return verdict ?? 'done'
  }

  async #tolerating<Value>(action: () => Promise<Value>, quietly = false): Promise<Value | undefined> {
    try {
      return await action()
    } catch (error) {
      if (!(error instanceof Unreadable)) throw error
      if (!quietly) this.options.onProblem(error)
    }
  }

  #stillFor(file: Sighting): number {
    return this.ended.has(file.id) ? Infinity : this.#stillness.stillFor(file)
  }

  #needsVisit(file: Sighting): boolean {
    return this.#stillness.needsVisit(file, this.#circumstances(file, this.#stillFor(file)))
  }

  /** A file that holds a line is looked at again when an hour has passed, or another file has moved its log on. */
  #circumstances({ id }: Sighting, stillFor: number): string {
    const { cursors, logs } = this.options.positions
    const cursor = cursors.get(id)
    return cursor?.held ? `${stillFor >= ABANDONED_MS}:${logs.get(cursor.stream)?.offset}` : ''
  }

  #unreadBytes({ id, stats }: Sighting): number {
    const read = this.options.positions.cursors.get(id)?.size ?? 0
    return read <= stats.size ? stats.size - read : stats.size
  }

  /** A cursor belongs to this run if one of its sources would match the file under its old name. */
  #groupOf({ origin }: Cursor): FileGroup | undefined {
    return this.options.sources.find((source) => source.covers(origin))?.group
  }

  #holdersAt(log: Log): Sighting[] {
    return [...this.#files.values()].filter(({ id }) => {
      const cursor = this.options.positions.cursors.get(id)
      return cursor?.stream === log.stream && cursor.offset === log.offset
    })
  }

  *#holdersOf(log: Log): Generator<Content> {
    for (const file of this.#holdersAt(log)) {
      const opened = orNothing(() => this.descriptors.borrow(file))
      const content = opened && orNothing(() => contentOf(opened.fd, file.path))
      try {
        if (content) yield content
      } finally {
        content?.close?.()
        opened?.release()
      }
    }
  }
}
