/** The first or last pageview of a range, with the values that sessionizing the range alone gave it. */
export type BoundaryRow = {
  readonly rowId: number
  readonly visitor: number
  readonly instant: number
  readonly visitStart: number
  readonly step: number
}

/** The ends of a range that has rows. In a range of one row they are the same. */
export interface RangeEnds {
  readonly range: number
  readonly head: BoundaryRow
  readonly tail: BoundaryRow
}

/** A cut that fell inside a session. */
export interface Repair {
  readonly range: number
  readonly visitor: number
  /** The session's start as computed within the range after the cut. */
  readonly localStart: number
  /** Its true start. */
  readonly visitStart: number
  /** What to add to its steps in that range. */
  readonly stepShift: number
  readonly rowBeforeCut: number
  /** The true stay of that row, which within its range looked like the session's last. */
  readonly stay: number
}

/** Finds the cuts that split a session, from the ranges' ends alone. Empty ranges are simply absent. */
export function repairBoundaries(ranges: readonly RangeEnds[], timeoutMs: number): Repair[] {
  const repairs: Repair[] = []
  let before: BoundaryRow | undefined
  for (const { range, head, tail } of ranges.toSorted((a, b) => a.range - b.range)) {
    if (before?.visitor !== head.visitor || head.instant - before.instant > timeoutMs) {
      before = tail
      continue
    }
    const { visitStart } = before
    const stepShift: number = before.step + 1 - head.step
    repairs.push({
      range,
      visitor: head.visitor,
      localStart: head.visitStart,
      visitStart,
      stepShift,
      rowBeforeCut: before.rowId,
      stay: head.instant - before.instant,
    })
    // If the tail is in the head's session, the next cut is compared with the tail's repaired values.
    const runsThrough = tail.visitor === head.visitor && tail.visitStart === head.visitStart
    before = runsThrough ? { ...tail, visitStart, step: tail.step + stepShift } : tail
  }
  return repairs
}
