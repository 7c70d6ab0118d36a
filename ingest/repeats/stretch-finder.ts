import type { Parser } from '../../format/parser.js'
import type { Log, Stretch } from '../positions/positions.js'
import { stemOf } from '../tail/log-names.js'
import { streamNumber } from './line-index.js'
import type { Place } from './line-table.js'
import { bestPlace, type Comparison, extend, type Match, nextLine, startMatch } from './match.js'

interface FinderOptions {
  readonly parser: Parser
  /** The log of a stream, if it is still remembered. */
  logOf(stream: number): Log | undefined
  /** Called for lines that land although they may be a copy, or that turn out to be one too late. */
  onDoubt(stream: number): void
}

/** Calls `compare` with each following batch, until it returns `false`. Resolves to whether the file ended first. */
export type LookAhead = (compare: (on: Comparison | undefined) => boolean) => Promise<boolean>

const REMEMBERED_STRETCHES = 16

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

  constructor(
    private readonly log: Log,
    private readonly options: FinderOptions,
  ) {
    this.#own = streamNumber(log.stream)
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
    // Longest first, because a short match may rely on the one beside it, or repeat its lines.
    const finished = [...this.#closed, ...this.#open.values()].filter(
      (match) => match.pending.length > 0 && !isUnfinished(match),
    )
    for (const match of finished.sort((a, b) => b.pending.length - a.pending.length)) {
      const isAtEnd = match.at === end - 1 || this.passed[match.at + 1 - on.base] !== undefined
      if (this.#fitsEdges(match, on, isAtEnd)) this.#accept(match)
    }
    for (const match of this.#open.values()) {
      match.hasLanded = match.evidence.lines > 0
      match.pending = []
    }
  }

  #continueStretch(on: Comparison, index: number, places: readonly Place[]): boolean {
    for (const stretch of this.log.stretches ?? []) {
      const line = nextLine(stretch, on, index, places)
      if (line === undefined) continue
      stretch.last = line
      stretch.at = on.base + index
      this.passed[index] = stretch.stream
      return true
    }
    return false
  }

  #continueMatches(on: Comparison, index: number, places: readonly Place[]): void {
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

  /** Whether a match without strong evidence is a copy all the same: it begins and ends where one of the files does. */
  #fitsEdges(match: Match, { base }: Comparison, isAtOwnEnd: boolean): boolean {
    const { stream, first, last, start, evidence } = match
    const { stretches = [] } = this.log
    const other = this.options.logOf(stream)
    const joins = other?.joins ?? []
    const followsStretch = this.passed[start - 1 - base] !== undefined || stretches.some(({ at }) => at === start - 1)
    const isAtStart = start === 0 || followsStretch || first === 1 || joins.includes(first - 1)
    const isAtEnd = isAtOwnEnd || last === other?.stored || joins.includes(last)
    if (match.hasGaps || !isAtStart || !isAtEnd) return false
    // Each stored line stands for one line here. Another that is identical is a request of its own.
    if (stretches.some((each) => each.stream === stream && each.first <= last && each.last >= first)) return false
    // So is a request that is repeated across a rotation, or with which two logs both begin.
    const isRotation =
      other !== undefined && other.source !== 'stdin' && stemOf(other.source) === stemOf(this.log.source)
    if (evidence.requests < 2 && (isRotation || (start === 0 && first === 1))) return false
    if (evidence.lines > 0 && !evidence.isPlausible) this.options.onDoubt(stream)
    return evidence.isPlausible
  }

  #accept(match: Match): void {
    const { stream, first, last, at } = match
    for (const index of match.pending) this.passed[index] = stream
    if (match.hasLanded) this.options.onDoubt(stream)
    if (this.#open.get(stream) === match) this.#open.delete(stream)
    rememberStretch(this.log, { stream, first, last, at })
  }
}

/** A scattered match of which some lines have landed is left to land whole, so that one of the logs can be removed. */
const isProven = ({ evidence, hasGaps, hasLanded }: Match) => evidence.isStrong && !(hasGaps && hasLanded)

export function rememberStretch(log: Log, stretch: Stretch): void {
  log.stretches = [stretch, ...(log.stretches ?? [])].slice(0, REMEMBERED_STRETCHES)
}
