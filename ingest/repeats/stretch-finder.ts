import type { Comparison } from './comparison.js'
import { judgeByEdges, type LogContext } from './edges.js'
import { bestPlace, extend, type Match, nextLine, startMatch } from './match.js'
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
  /** The latest match with each other log. */
  readonly #open = new Map<number, Match>()
  #closed: Match[] = []

  constructor(private readonly options: FinderOptions) {}

  /** Fills `passed` and `shared`. Without `lookAhead`, the batch ends the file. */
  async compare(on: Comparison, lookAhead: LookAhead | undefined): Promise<void> {
    const { count } = on.batch
    this.passed = new Array(count)
    this.shared = []
    this.#closed = []
    for (let index = 0; index < count; index++) {
      if (!on.isShared(index)) continue
      this.shared.push(index)
      if (this.#continueStretch(on, index)) continue
      // Many servers share a health check, so it starts no match. A later line takes it in, if need be from the next batch.
      const mayStart = on.requestAt(index) !== null || (lookAhead !== undefined && index === count - 1)
      this.#continueMatches(on, index, mayStart)
    }

    const isUnfinished = (match: Match) => lookAhead !== undefined && match.at === on.base + count - 1
    const unsettled = [...this.#open.values()].filter((match) => isUnfinished(match) && !match.isRefuted)
    if (lookAhead && unsettled.length > 0) await this.#settle(unsettled, on, lookAhead)
    this.#acceptAtEdges(
      [...this.#closed, ...this.#open.values()].filter((match) => !isUnfinished(match)),
      on,
    )
    for (const [index, { stream }] of findScattered(on, this.shared, this.passed)) this.passed[index] = stream
    for (const match of this.#open.values()) {
      match.hasLanded = match.evidence.lines > 0
      match.pending = []
    }
  }

  #continueStretch(on: Comparison, index: number): boolean {
    for (const stretch of this.options.log.stretches ?? []) {
      const line = nextLine(stretch, on, index)
      if (line === undefined) continue
      stretch.last = line
      stretch.at = on.base + index
      this.passed[index] = stretch.stream
      return true
    }
    return false
  }

  #continueMatches(on: Comparison, index: number, mayStart: boolean): void {
    for (const stream of mayStart ? new Set(on.placesOf(index).map((place) => place.stream)) : this.#open.keys()) {
      let match = this.#open.get(stream)
      const line = match && nextLine(match, on, index)
      const place = mayStart && (!match || line !== match.last + 1) ? bestPlace(on, index, stream) : undefined
      // A place that covers the whole match without a gap is the better alignment.
      if (place && (!match || line === undefined || on.base + index - place.before <= match.start)) {
        if (match) this.#closed.push(match)
        match = startMatch(on, index, place)
        this.#open.set(stream, match)
      } else if (match && line !== undefined) extend(match, on, index, line)
      else if (match?.evidence.lines === 0) this.#open.delete(stream)
      if (!match || !isProven(match)) continue
      this.#accept(match)
      return
    }
  }

  /** Follows matches past the end of the batch, since their lines must land or be passed over now. */
  async #settle(matches: readonly Match[], on: Comparison, lookAhead: LookAhead): Promise<void> {
    const trials = matches.map((match) => ({ match, ahead: { ...match, evidence: match.evidence.copy() } }))
    const running = new Set(trials.map(({ ahead }) => ahead))
    const isAtEnd = await lookAhead((next) => {
      for (let index = 0; next && index < next.batch.count && running.size > 0; index++) {
        for (const ahead of running) {
          const line = nextLine(ahead, next, index)
          ahead.pending = []
          if (line !== undefined) extend(ahead, next, index, line)
          if (line === undefined || isProven(ahead)) running.delete(ahead)
        }
      }
      return next !== undefined && running.size > 0
    })
    for (const { match, ahead } of trials) {
      if (isProven(ahead) || this.#fitsEdges(ahead, on, isAtEnd && running.has(ahead))) this.#accept(match)
      else match.isRefuted = true
    }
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

const isProven = ({ evidence }: Match) => evidence.isStrong
