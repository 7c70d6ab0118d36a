/** A pageview at one end of a range, as that range saw it when it was sessionized alone. */
export type Edge = {
  readonly rowId: number
  readonly visitor: number
  readonly instant: number
  readonly visitStart: number
  readonly step: number
}

/** The ends of a range that has rows. In a range of one row they are the same. */
export interface RangeEnds {
  readonly range: number
  readonly head: Edge
  readonly tail: Edge
}

/** A cut that fell inside a session. */
export interface Repair {
  /** In this range, the visitor's session that seemed to start at `seemingStart`… */
  readonly range: number
  readonly visitor: number
  readonly seemingStart: number
  /** …really started here, and its steps are this much higher. */
  readonly visitStart: number
  readonly stepShift: number
  /** The last row before the cut, which seemed to end its session, stayed this long. */
  readonly rowBeforeCut: number
  readonly stay: number
}

/** Finds the cuts that split a session, from the ranges' ends alone. Empty ranges are simply absent. */
export function repairBoundaries(ranges: readonly RangeEnds[], timeoutMs: number): Repair[] {
  const repairs: Repair[] = []
  let before: Edge | undefined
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
      seemingStart: head.visitStart,
      visitStart,
      stepShift,
      rowBeforeCut: before.rowId,
      stay: head.instant - before.instant,
    })
    // A session that runs through the whole range carries its repair on to the next.
    const runsThrough = tail.visitor === head.visitor && tail.visitStart === head.visitStart
    before = runsThrough ? { ...tail, visitStart, step: tail.step + stepShift } : tail
  }
  return repairs
}
