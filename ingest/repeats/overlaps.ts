import type { Parser } from '../../format/parser.js'
import type { Log, Positions } from '../positions/positions.js'
import { Evidence } from './evidence.js'
import { streamName } from './line-index.js'

interface Overlap {
  lines: number
  readonly evidence: Evidence
  isDoubtful?: boolean
}

/** A log that is nothing but another's health checks is named from this many lines. */
const MIN_CONTAINED_LINES = 10

/** Counts the lines of one read that landed although other logs have them, and words the warning. */
export class Overlaps {
  readonly #byStream = new Map<number, Overlap>()
  readonly #all: Overlap

  constructor(
    private readonly log: Log,
    private readonly parser: Parser,
  ) {
    this.#all = { lines: 0, evidence: new Evidence(parser) }
  }

  add(line: Buffer, streams: Iterable<number>): void {
    for (const overlap of [this.#all, ...[...streams].map((stream) => this.#with(stream))]) {
      overlap.lines++
      overlap.evidence.add(line)
    }
  }

  doubt(stream: number): void {
    this.#with(stream).isDoubtful = true
  }

  /** Returns `undefined` if the overlaps are such as two servers have. */
  warning({ logs }: Positions): string | undefined {
    const { log } = this
    const overlaps = [...this.#byStream].sort(([, a], [, b]) => b.lines - a.lines)
    for (const [stream, overlap] of overlaps) {
      const other = logs.get(streamName(stream))
      const name = log.readAs ?? log.source
      const others = `${other?.source ?? 'a log read long ago'}${overlap.lines < this.#all.lines ? ' and other logs' : ''}`
      const shared = `${name} has ${this.#all.lines} of its ${log.stored} new lines in common with ${others}, which count twice if they are the same requests`
      // Lines that this log passed over may be stored only under the other, which must then stay.
      const isOtherSpare = other && !log.repeats
      const isPart = isMostOf(this.#all, log)
      const part = isPart ? log : isOtherSpare && isMostOf(overlap, other) && other
      if (part) {
        const command = `millrace remove --log ${argumentFor(part, logs.values())}`
        return `${shared}. If ${isPart ? name : part.source} is an extract, take it out with: ${command}`
      }
      if (overlap.isDoubtful && overlap.lines > 0) {
        return `${shared}. To count them once, cut the overlap off and collect the logs into a new data folder`
      }
    }
    return undefined
  }

  #with(stream: number): Overlap {
    const overlap = this.#byStream.get(stream) ?? { lines: 0, evidence: new Evidence(this.parser) }
    this.#byStream.set(stream, overlap)
    return overlap
  }
}

function isMostOf({ lines, evidence }: Overlap, { stored = 0, repeats = 0 }: Log): boolean {
  if (lines >= stored && (evidence.lines > 0 ? lines + repeats > 1 : lines >= MIN_CONTAINED_LINES)) return true
  return evidence.requests > 1 && 2 * evidence.lines >= stored
}

/** The log's name if it is safe to paste and no other log has it, or else its stream. */
function argumentFor(log: Log, logs: Iterable<Log>): string {
  const isUnique = ![...logs].some((other) => other.source === log.source && other.stream !== log.stream)
  return isUnique && /^\w[\w.-]{0,79}$/.test(log.source) ? log.source : log.stream
}
