import { fstatSync } from 'node:fs'
import type { Log } from '../positions/positions.js'
import { type Content, contentOf, Unreadable } from './content.js'
import { Descriptors } from './descriptors.js'
import { findMissingFiles, isAtEnd, lose, settleLost } from './lost.js'
import { ABANDONED_MS, SETTLED_MS, Stillness } from './stillness.js'
import { orNothing, type Sighting, type Source, survey } from './survey.js'
import { landHeld, type Verdict, type Visiting, visit } from './visit.js'

export interface Progress {
  readonly done: number
  readonly total: number
}

interface TailerOptions extends Omit<Visiting, 'holdersOf' | 'afterBatch'> {
  readonly sources: readonly Source[]
  /** How long a deleted file is kept open after its last change. */
  readonly rotateWait: number
  /** Called before a file is read and after each batch. It may wait, and says whether to go on. */
  pace(): Promise<boolean>
  onProgress(progress: Progress): void
  onProblem(message: string): void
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
    const { positions, sources, pace, onProblem } = this.options
    const started = performance.now()
    const { files, unmatched, problems } = survey(sources)
    for (const { message } of problems) onProblem(message)
    const matched = new Set(files.keys())
    this.#addStrays(files)
    this.#files = files
    const ordered = [...files.values()].sort((a, b) => a.stats.mtimeMs - b.stats.mtimeMs || (a.path < b.path ? -1 : 1))
    this.descriptors.hold(ordered)
    const due = ordered.filter((file) => this.#needsVisit(file))
    const surveyMs = performance.now() - started

    const verdicts = await this.#readAll(due)
    // Unterminated lines come last, and the longest first, since another file may have the rest of one.
    const heldOf = ({ id }: Sighting) => positions.cursors.get(id)?.held?.length ?? 0
    const waits: number[] = []
    for (const file of ordered.filter(heldOf).sort((a, b) => heldOf(b) - heldOf(a))) {
      if (!this.#needsVisit(file) || !(await pace())) continue
      const verdict = await this.#visit(file, { mayEnd: true })
      if (verdict === 'settling') waits.push(Math.max(0, SETTLED_MS - this.#stillness.stillFor(file)))
      verdicts.add(verdict)
    }

    for (const file of ordered) if (!matched.has(file.id)) this.#retireIfQuiet(file)
    await settleLost({
      ...{ positions, sources, files, pace },
      visit: (file) => this.#visit(file, { mayEnd: true }),
      landHeld: (lost, group) => this.#tolerating(() => landHeld(this.#context, lost, group)),
    })
    this.descriptors.keepOnly(files)
    this.#stillness.keepOnly(files)
    for (const id of this.#familiar) if (!files.has(id)) this.#familiar.delete(id)
    if (due.length > 0) positions.forgetBeyond(REMEMBERED_LOGS, (id) => files.has(id))
    const settlesIn = waits.length > 0 ? Math.max(...waits) : undefined
    return { files: ordered, unmatched, again: verdicts.has('again'), settlesIn, surveyMs }
  }

  async #readAll(files: readonly Sighting[]): Promise<Set<Verdict>> {
    const { pace, onProgress } = this.options
    const shares = files.map((file) => this.#unreadBytes(file))
    const total = shares.reduce((sum, share) => sum + share, 0)
    const verdicts = new Set<Verdict>()
    let done = 0
    for (const [index, file] of files.entries()) {
      if (!(await pace())) break
      const share = shares[index] ?? 0
      this.#onPosition = (position) =>
        onProgress({ done: done + Math.max(0, share - Math.max(0, file.stats.size - position)), total })
      verdicts.add(await this.#visit(file, { mayEnd: false }))
      done += share
      onProgress({ done, total })
    }
    this.#onPosition = () => {}
    return verdicts
  }

  /** Adds the files that matched once, and have been renamed or deleted since. Notes as lost those that it cannot find. */
  #addStrays(files: Map<string, Sighting>): void {
    for (const file of this.descriptors.others(files)) files.set(file.id, file)
    const { positions, sources } = this.options
    for (const [id, cursor, renamed] of findMissingFiles(sources, positions, files)) {
      if (renamed) files.set(id, renamed)
      else lose(positions, id, cursor)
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
    if (cursor && (isDeleted || cursor.held)) lose(positions, file.id, cursor)
    else positions.cursors.delete(file.id)
  }

  async #visit(sighted: Sighting, { mayEnd }: { mayEnd: boolean }): Promise<Verdict> {
    let [file, at] = [sighted, Date.now()]
    let circumstances = ''
    const verdict = await this.#tolerating(async () => {
      const opened = this.descriptors.borrow(sighted)
      if (!opened) return 'again'
      try {
        file = { ...sighted, stats: fstatSync(opened.fd) }
        const stillFor = this.#stillFor(file)
        const isFamiliar = this.#familiar.has(file.id)
        const verdict = await visit(this.#context, { file, fd: opened.fd, stillFor, isFamiliar, mayEnd })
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
    if (verdict === undefined || verdict === 'done' || verdict === 'unfinished')
      this.#stillness.visited(file, circumstances, at)
    return verdict ?? 'done'
  }

  async #tolerating<Value>(action: () => Promise<Value>, quietly = false): Promise<Value | undefined> {
    try {
      return await action()
    } catch (error) {
      if (!(error instanceof Unreadable)) throw error
      if (!quietly) this.options.onProblem(error.message)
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

  *#holdersOf(log: Log): Generator<Content> {
    for (const file of this.#files.values()) {
      if (!isAtEnd(this.options.positions.cursors.get(file.id), log)) continue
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
