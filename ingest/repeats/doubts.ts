import { shellQuote } from '../../common/quote.js'
import type { Log, Positions } from '../positions/positions.js'
import { rawSourceOf } from '../raw-name.js'
import type { Comparison } from './comparison.js'
import { Evidence } from './evidence.js'
import { streamName } from './line-index.js'
import type { LinePlace } from './line-table.js'
import { removedPartAt, storedName } from './removed-lines.js'
import { gapsIn, overlapsOf, unusedPlaces } from './scattered.js'

/** Lines that landed although one other log has them. */
interface Doubt {
  lines: number
  /** The other log's lines between those. */
  gaps: number
  readonly evidence: Evidence
  /** Whether they nearly passed for a stretch. */
  isNearStretch?: boolean
}

export interface SharedLinesWarning {
  /** The other log. */
  readonly stream: number
  readonly text: string
}

/** Fewer shared lines than this are mentioned only if they are half of a log, or where files meet. */
const MIN_LINES = 10

/** Counts the lines of one read that landed although other logs have them, and words the warning. */
export class Doubts {
  readonly #byStream = new Map<number, Doubt>()
  readonly #all = newDoubt()
  /** The lines that are otherwise only in removed logs, and one of those. */
  #returnedLines = 0
  #returnedFrom: { stream: number; name: string } | undefined
  readonly #storedBefore: number

  constructor(
    private readonly log: Log,
    private readonly positions: Positions,
  ) {
    this.#storedBefore = log.stored ?? 0
  }

  addLanded(on: Comparison, shared: readonly number[], passed: readonly (number | undefined)[]): void {
    const isStored = (place: LinePlace) => !removedPartAt(this.positions, place)
    const [first] = shared
    if (first !== undefined && shared.every((index) => passed[index] === undefined && !on.requestAt(index))) {
      // The usual case among many servers, where looking up each line's places would cost most of the run.
      const place = on.placesOf(first).find(isStored)
      if (!place) return
      this.#all.lines += shared.length
      this.#with(place.stream).lines += shared.length
      return
    }
    const unused = unusedPlaces(on, shared, passed, isStored)
    const indexes = [...unused.keys()]
    this.#addReturned(
      on,
      shared.filter((index) => passed[index] === undefined && !unused.has(index)),
    )
    this.#all.lines += indexes.length
    for (const index of indexes) this.#all.evidence.add(on.requestAt(index))
    const overlaps = overlapsOf(on, indexes)
    for (const [stream, overlap] of overlaps) {
      const doubt = this.#with(stream)
      doubt.lines += overlap.indexes.length
      doubt.gaps += gapsIn(overlap)
      for (const index of overlap.indexes) doubt.evidence.add(on.requestAt(index))
    }
    // Health checks that no such overlap has go to the first log that has them.
    const counted = new Set([...overlaps.values()].flatMap((overlap) => overlap.indexes))
    for (const [index, { stream }] of unused) if (!counted.has(index)) this.#with(stream).lines++
  }

  addNearStretch(stream: number): void {
    this.#with(stream).isNearStretch = true
  }

  /**
   * Ends a read. Returns the warning about the log with the most shared lines, of those not warned of before, or
   * `undefined` if the shared lines are such as two servers have.
   */
  conclude(): SharedLinesWarning | undefined {
    const isNew = (stream: number) => !this.log.warnedOf?.includes(stream)
    const returned = this.#returnedFrom
    if (returned && isNew(returned.stream) && this.#returnedLines + this.#all.lines >= this.#stored) {
      const text = `${this.#name} has lines of ${returned.name}, which was removed. They count again; if they should not, take them out with: ${this.#command(this.log, this.#name)}`
      return { stream: returned.stream, text }
    }
    const doubts = [...this.#byStream].filter(([stream]) => isNew(stream))
    for (const [stream, doubt] of doubts.sort(([, a], [, b]) => b.lines - a.lines)) {
      const text = this.#warningAbout(this.positions.logs.get(streamName(stream)), doubt)
      if (text) return { stream, text }
    }
    return undefined
  }

  get #name(): string {
    return this.log.readAs ?? this.log.source
  }

  /** A file that goes on from a known log is listed, and removed, by itself. */
  get #stored(): number {
    return (this.log.stored ?? 0) - (this.log.readAs ? this.#storedBefore : 0)
  }

  #command(log: Log, name: string): string {
    return `millrace remove --log ${shellQuote(argumentFor(log, name, this.positions.logs.values()))}`
  }

  #addReturned(on: Comparison, indexes: readonly number[]): void {
    for (const index of indexes) {
      const [place] = on.placesOf(index)
      const part = place && removedPartAt(this.positions, place)
      if (!part) continue
      this.#returnedLines++
      // Health checks alone are no sign of a copy.
      if (on.requestAt(index)) this.#returnedFrom ??= { stream: place.stream, name: part.name }
    }
  }

  /** Names the extract, if one of the two logs is one. If it may be the other, this adds to that log's `foundElsewhere`. */
  #warningAbout(other: Log | undefined, doubt: Doubt): string | undefined {
    const { log } = this
    const { logs } = this.positions
    const [all, name, stored] = [this.#all, this.#name, this.#stored]
    const otherName = other ? storedName(other) : 'a log read long ago'
    const others = `${otherName}${doubt.lines < all.lines ? ' and other logs' : ''}`
    const shared = `${name} has ${all.lines} of its ${stored} new lines in common with ${others}, which count twice if they are the same requests`
    // Only a log with no line of its own may be removed, and none that another has passed over.
    const isWhole =
      all.lines >= stored && (all.evidence.lines > 0 ? all.lines + (log.repeats ?? 0) > 1 : all.lines >= MIN_LINES)
    if (isWhole && !log.reliedOn)
      return `${shared}. If ${name} is an extract, take it out with: ${this.#command(log, name)}`
    // An extract's lines may turn up in several logs, a few in each.
    const found = (other?.foundElsewhere ?? 0) + doubt.evidence.lines
    if (other && doubt.evidence.lines > 0) logs.set(other.stream, Object.assign(other, { foundElsewhere: found }))
    const isAllFound = doubt.evidence.lines > 0 && found > 1 && found >= (other?.stored ?? Infinity)
    const isOtherHere = isAllFound || isMuchOf(doubt, other?.stored) || isDense(doubt)
    if (other && !other.reliedOn && isOtherHere && doubt.gaps * all.lines <= doubt.lines * (stored - all.lines)) {
      const unfound = (other.stored ?? 0) - Math.max(found, doubt.lines)
      const risk = unfound > 0 ? `${unfound} lines of ${otherName} are in no log that was read after it. ` : ''
      return `${shared}. ${risk}If ${otherName} is an extract of logs that have all been read, take it out with: ${this.#command(other, otherName)}`
    }
    if (isWhole || isOtherHere || isMuchOf(all, stored) || (doubt.isNearStretch && doubt.lines > 0)) {
      return `${shared}. To count them once, cut the overlap off and collect the logs into a new data folder`
    }
    return undefined
  }

  #with(stream: number): Doubt {
    const doubt = this.#byStream.get(stream) ?? newDoubt()
    this.#byStream.set(stream, doubt)
    return doubt
  }
}

const newDoubt = (): Doubt => ({ lines: 0, gaps: 0, evidence: new Evidence() })

const isMuchOf = ({ lines, evidence }: Doubt, stored = Infinity) =>
  (evidence.requests > 1 && 2 * evidence.lines >= stored) || lines >= Math.max(MIN_LINES, stored)

/** Whether the lines are most of a part of the other log. */
const isDense = ({ gaps, evidence }: Doubt) => evidence.lines >= Math.max(MIN_LINES, 4 * gaps) && evidence.isPlausible

/** What names a log's lines to `remove`: their name if no other log has it, or else their id. */
function argumentFor(log: Log, name: string, logs: Iterable<Log>): string {
  const isShared = [...logs].some((other) => other.stream !== log.stream && [other.source, other.readAs].includes(name))
  if (!isShared && name !== 'stdin' && name === rawSourceOf(name)) return name
  return name === log.source ? log.stream : `${log.stream}:${rawSourceOf(name)}`
}
