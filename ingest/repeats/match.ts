import type { Parser } from '../../format/parser.js'
import type { Stretch } from '../positions/positions.js'
import { Evidence } from './evidence.js'
import type { HashedLines } from './hashed-lines.js'
import type { LinePlace, LineTable } from './line-table.js'

/** A batch, with the stored lines of its time. `base` is the number of the log's lines before it. */
export interface Comparison {
  readonly batch: HashedLines
  readonly table: LineTable
  readonly base: number
}

/** Lines that another log has stored in the same order, and that are not yet known to be a copy of those. */
export interface Match extends Stretch {
  /** The position in this log of its first line, from 0. */
  readonly start: number
  /** The indexes of its lines in the current batch. */
  pending: number[]
  readonly evidence: Evidence
  hasGaps: boolean
  /** Whether requests of it have landed with an earlier batch. */
  hasLanded: boolean
  /** Whether reading ahead has shown that it ends without being a copy. */
  isRefuted: boolean
}

/**
 * The stored line with which a batch's line would continue a stretch. One of the two logs may skip lines, as a `grep`
 * does, but not both at once. `places` are those of the line's hash.
 */
export function nextLine(
  stretch: Stretch,
  on: Comparison,
  index: number,
  places: readonly LinePlace[],
): number | undefined {
  const { stream, last, at } = stretch
  if (on.table.hashAt(stream, last + 1) === on.batch.hashes[index]) return last + 1
  if (at !== on.base + index - 1) return undefined
  const later = places.filter((place) => place.stream === stream && place.line > last)
  return later.length > 0 ? Math.min(...later.map(({ line }) => line)) : undefined
}

export function extend(match: Match, { batch, base }: Comparison, index: number, line: number): void {
  match.hasGaps ||= line !== match.last + 1 || base + index !== match.at + 1
  match.last = line
  match.at = base + index
  match.pending.push(index)
  match.evidence.add(batch.text(index))
}

/** Among a line's places in one log, the one before which most lines of the batch are equal too, and their number. */
export function bestPlace({ batch, table }: Comparison, index: number, places: readonly LinePlace[]) {
  const measured = places.map(({ stream, line }) => {
    let before = 0
    while (before < index && table.hashAt(stream, line - before - 1) === batch.hashes[index - before - 1]) before++
    return { stream, line, before }
  })
  return measured.reduce((a, b) => ((b.before - a.before || a.line - b.line) > 0 ? b : a))
}

export function startMatch(on: Comparison, index: number, place: ReturnType<typeof bestPlace>, parser: Parser): Match {
  const { stream, line, before } = place
  const [first, start] = [line - before, on.base + index - before]
  const flags = { hasGaps: false, hasLanded: false, isRefuted: false }
  const match = {
    stream,
    first,
    last: first - 1,
    start,
    at: start - 1,
    pending: [],
    evidence: new Evidence(parser),
    ...flags,
  }
  for (let step = 0; step <= before; step++) extend(match, on, index - before + step, first + step)
  return match
}
