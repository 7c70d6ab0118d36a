import type { Stretch } from '../positions/positions.js'
import type { Comparison } from './comparison.js'
import { Evidence } from './evidence.js'

/** Lines that another log has stored in the same order, and that are not yet known to be a copy of those. */
export interface Match extends Stretch {
  /** The position in this log of its first line, from 0. */
  readonly start: number
  /** The indexes of its lines in the current batch. */
  pending: number[]
  readonly evidence: Evidence
  hasGaps?: boolean
  /** Whether requests of it have landed with an earlier batch. */
  hasLanded?: boolean
  /** Whether reading ahead has shown that it ends without being a copy. */
  isRefuted?: boolean
}

/** The stored line with which a batch's line would continue a stretch. One of the two logs may skip lines, but not both. */
export function nextLine({ stream, last, at }: Stretch, on: Comparison, index: number): number | undefined {
  if (on.isAt(index, stream, last + 1)) return last + 1
  if (at !== on.base + index - 1) return undefined
  const later = on.placesOf(index).filter((place) => place.stream === stream && place.line > last)
  return later.length > 0 ? Math.min(...later.map(({ line }) => line)) : undefined
}

export function extend(match: Match, on: Comparison, index: number, line: number): void {
  match.hasGaps ||= line !== match.last + 1 || on.base + index !== match.at + 1
  match.last = line
  match.at = on.base + index
  match.pending.push(index)
  match.evidence.add(on.requestAt(index))
}

/** Among a line's places in one log, the one before which most lines of the batch are equal too, and their number. */
export function bestPlace(on: Comparison, index: number, stream: number) {
  const places = on.placesOf(index).filter((place) => place.stream === stream)
  const measured = places.map(({ line }) => {
    let before = 0
    while (before < index && on.isAt(index - before - 1, stream, line - before - 1)) before++
    return { stream, line, before }
  })
  return measured.reduce((a, b) => ((b.before - a.before || a.line - b.line) > 0 ? b : a))
}

export function startMatch(
  on: Comparison,
  index: number,
  { stream, line, before }: ReturnType<typeof bestPlace>,
): Match {
  const [first, start] = [line - before, on.base + index - before]
  const match = { stream, first, last: first - 1, start, at: start - 1, pending: [], evidence: new Evidence() }
  for (let step = 0; step <= before; step++) extend(match, on, index - before + step, first + step)
  return match
}
