import { DAY_MS } from '../../../common/time.js'
import type { Zone } from '../../../common/zone.js'

/** A UTC offset, and the time from which it applies. */
type OffsetTransition = readonly [from: number, offset: number]

/**
 * Builds SQL for a zone's UTC offset, valid within one day of `days` (counted from 1970). Uses Node's zone rules, as
 * the DuckDB parser does, because a cluster's Java may have outdated ones.
 */
export function zoneOffsets(zone: Zone, days: Iterable<number>) {
  const near = new Set([...days].flatMap((day) => [day - 1, day, day + 1]))
  const starts = [...near].sort((a, b) => a - b).map((day) => day * DAY_MS)
  const byInstant = findTransitions(zone.offsetAt, starts)
  const byClock = findTransitions((wall) => wall - zone.instantOf(wall), starts)
  return { atInstant: (time: string) => lookUp(time, byInstant), atClock: (time: string) => lookUp(time, byClock) }
}

/** Bisects each day for its transition. No zone has two in one day. */
function findTransitions(offsetAt: (time: number) => number, dayStarts: readonly number[]): OffsetTransition[] {
  const transitions = dayStarts.flatMap((start): OffsetTransition[] => {
    const first = offsetAt(start)
    let [low, high] = [start, start + DAY_MS - 1]
    while (offsetAt(high) !== first && high - low > 1) {
      const middle = Math.floor((low + high) / 2)
      if (offsetAt(middle) === first) low = middle
      else high = middle
    }
    return [
      [start, first],
      [high, offsetAt(high)],
    ]
  })
  return transitions.filter(([, offset], index) => offset !== transitions[index - 1]?.[1])
}

/** Builds a binary search over the transitions. */
function lookUp(time: string, transitions: readonly OffsetTransition[]): string {
  if (transitions.length <= 1) return `(${transitions[0]?.[1] ?? 0})`
  const middle = transitions.length >> 1
  const [earlier, later] = [transitions.slice(0, middle), transitions.slice(middle)]
  return `if(${time} < ${later[0]?.[0]}, ${lookUp(time, earlier)}, ${lookUp(time, later)})`
}
