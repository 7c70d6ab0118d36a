import { judgeByEdges, type LogContext } from './edges.js'
import { streamNumber } from './line-index.js'
import type { LinePlace } from './line-table.js'
import { bestPlace, type Comparison, extend, type Match, nextLine, startMatch } from './match.js'
import { findScattered } from './scattered.js'
import { rememberStretch } from './stretches.js'

interface FinderOptions extends LogContext {
  /** Called for lines that land although they may be a copy, or that turn out to be one too late. */
  onDoubt(stream: number): void
}

/** Calls `compare` with each following batch, until it returns `false`. Resolves to whether the file ended first. */
export type LookAhead = (compare: (on: Comparison | undefined) => boolean) => Promise<boolean>

/** Decides which of a log's lines are stored already. docs/copies.md gives the rules. */
export class StretchFinder {
  /** For each line of the batch that is passed over, the stream that has it. */
  passed: (number | undefined)[] = []
  /** The indexes of the batch's lines that other logs have too. */
  shared: number[] = []
  readonly #own: number
  /** The latest match with each other log. */
  readonly #open = new Map<number, Match>()
  #closed: Match[] = []

  constructor(private readonly options: FinderOptions) {
    this.#own = streamNumber(options.log.stream)
  }

  /** Fills `passed` and `shared`. Without `lookAhead`, the batch ends the file. */
  async compare(on: Comparison, lookAhead: LookAhead | undefined): Promise<void> {
    this.passed = new Array(on.batch.count)
    this.shared = []
    this.#closed = []
    for (let index = 0; index < on.batch.count; index++) {
      const places = on.table.find(on.batch.hashes[index] as number, this.#own)
      if (!places) continue
      this.shared.push(index)
      if (!this.#continueStretch(on, index, places)) this.#continueMatches(on, index, places)
    }

    const end = on.base + on.batch.count
    const isUnfinished = (match: Match) => lookAhead !== undefined && match.at === end - 1
    for (const match of [...this.#open.values()]) {
      if (lookAhead && isUnfinished(match) && !match.isRefuted) await this.#settle(match, on, lookAhead)
    }
    const finished = [...this.#closed, ...this.#open.values()].filter((match) => !isUnfinished(match))
    this.#acceptAtEdges(finished, on)
    const { shared, passed } = this
    for (const [index, stream] of findScattered(on, { shared, passed, own: this.#own }, this.options.parser))
      passed[index] = stream
    for (const match of this.#open.values()) {
      match.hasLanded = match.evidence.lines > 0
      match.pending = []
    }
  }

  #continueStretch(on: Comparison, index: number, places: readonly LinePlace[]): boolean {
    for (const stretch of this.options.log.stretches ?? []) {
      const line = nextLine(stretch, on, index, places)
      if (line === undefined) continue
      stretch.last = line
      stretch.at = on.base + index
      this.passed[index] = stretch.stream
      return true
    }
    return false
  }

  #continueMatches(on: Comparison, index: number, places: readonly LinePlace[]): void {
    for (const stream of new Set(places.map((place) => place.stream))) {
      let match = this.#open.get(stream)
      const line = match && nextLine(match, on, index, places)
      if (match && line === match.last + 1) extend(match, on, index, line)
      else {
        const place = bestPlace(
          on,
          index,
          places.filter((each) => each.stream === stream),
        )
        // A place that covers the whole match without a gap is the better alignment.
        if (match && line !== undefined && on.base + index - place.before > match.start) extend(match, on, index, line)
        else {
          if (match) this.#closed.push(match)
          match = startMatch(on, index, place, this.options.parser)
          this.#open.set(stream, match)
        }
      }
      if (!isProven(match)) continue
      this.#accept(match)
      return
    }
  }

  /** Follows a match past the end of the batch, since its lines must land or be passed over now. */
  async #settle(match: Match, on: Comparison, lookAhead: LookAhead): Promise<void> {
    const ahead = { ...match, evidence: match.evidence.copy() }
    const isAtEnd = await lookAhead((next) => {
      for (let index = 0; next && index < next.batch.count; index++) {
        const places = next.table.find(next.batch.hashes[index] as number, this.#own) ?? []
        const line = nextLine(ahead, next, index, places)
        if (line === undefined) return false
        ahead.pending = []
        extend(ahead, next, index, line)
        if (isProven(ahead)) return false
      }
      return next !== undefined
    })
    if (isProven(ahead) || this.#fitsEdges(ahead, on, isAtEnd)) this.#accept(match)
    else match.isRefuted = true
  }

  /** Longest first, because a short match may repeat a longer one's lines. Accepting one makes an edge for its neighbours. */
  #acceptAtEdges(matches: readonly Match[], on: Comparison): void {
    const waiting = new Set(
      matches.filter(({ pending }) => pending.length > 0).sort((a, b) => b.pending.length - a.pending.length),
    )
    for (let before = Infinity; waiting.size < before; ) {
      before = waiting.size
      for (const match of waiting) {
        const next = match.at + 1 - on.base
        if (!this.#fitsEdges(match, on, next === on.batch.count || this.passed[next] !== undefined)) continue
        this.#accept(match)
        waiting.delete(match)
      }
    }
  }

  #fitsEdges(match: Match, on: Comparison, isAtEnd: boolean): boolean {
    const { log, onDoubt } = this.options
    const followsFile = match.start === 0 || Boolean(log.joins?.includes(log.stored ?? 0))
    const isAtStart = match.start === on.base ? followsFile : this.passed[match.start - 1 - on.base] !== undefined
    const verdict = judgeByEdges(this.options, on, match, { isAtStart, isAtEnd })
    if (verdict === 'doubtful') onDoubt(match.stream)
    return verdict === 'copy'
  }

  #accept(match: Match): void {
    const { stream, first, last, at } = match
    for (const index of match.pending) this.passed[index] = stream
    if (match.hasLanded) this.options.onDoubt(stream)
    if (this.#open.get(stream) === match) this.#open.delete(stream)
    rememberStretch(this.options.log, { stream, first, last, at })
  }
}

/** A scattered match of which some lines have landed is left to land whole, so that one of the logs can be removed. */
const isProven = ({ evidence, hasGaps, hasLanded }: Match) => evidence.isStrong && !(hasGaps && hasLanded)
