import { shellQuote } from '../../common/quote.js'
import type { Parser } from '../../format/parser.js'
import type { Log, Positions } from '../positions/positions.js'
import { rawSourceOf } from '../raw-name.js'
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
  readonly #storedBefore: number

  constructor(
    private readonly log: Log,
    private readonly parser: Parser,
  ) {
    this.#storedBefore = log.stored ?? 0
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
    const name = log.readAs ?? log.source
    // A file that goes on from a known log is listed, and removed, by itself.
    const stored = (log.stored ?? 0) - (log.readAs ? this.#storedBefore : 0)
    for (const [stream, overlap] of [...this.#byStream].sort(([, a], [, b]) => b.lines - a.lines)) {
      const other = logs.get(streamName(stream))
      const others = `${other?.source ?? 'a log read long ago'}${overlap.lines < this.#all.lines ? ' and other logs' : ''}`
      const shared = `${name} has ${this.#all.lines} of its ${stored} new lines in common with ${others}, which count twice if they are the same requests`
      const advise = (part: Log, partName: string) =>
        `${shared}. If ${partName} is an extract, take it out with: millrace remove --log ${shellQuote(argumentFor(part, partName, logs.values()))}`
      if (isMostOf(this.#all, { ...log, stored })) return advise(log, name)
      // Lines that this log passed over may be stored only under the other, which must then stay.
      if (other && !log.repeats && isMostOf(overlap, other)) return advise(other, other.source)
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

/** What names a log's lines to `remove`: their name if no other log has it, or else their id. */
function argumentFor(log: Log, name: string, logs: Iterable<Log>): string {
  const isShared = [...logs].some((other) => other.stream !== log.stream && [other.source, other.readAs].includes(name))
  return isShared || name === 'stdin' || name !== rawSourceOf(name) ? listedId(log, name) : name
}

const listedId = ({ stream, source }: Log, name: string) =>
  name === source ? stream : `${stream}:${rawSourceOf(name)}`
