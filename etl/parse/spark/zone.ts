import { DAY_MS } from '../../../common/time.js'
import type { Zone } from '../../../common/zone.js'

/** From this time on, an offset has this value. */
type Change = readonly [from: number, offset: number]

/**
 * SQL for a zone's offsets, right for times within a day of `days` (counted from 1970). The rules are Node's, as on the
 * other engine: a cluster's Java may be years behind on a zone's changes.
 */
export function zoneOffsets(zone: Zone, days: Iterable<number>) {
  const near = new Set([...days].flatMap((day) => [day - 1, day, day + 1]))
  const starts = [...near].sort((a, b) => a - b).map((day) => day * DAY_MS)
  return {
    atInstant: (instant: string) => lookUp(instant, changesOf(zone.offsetAt, starts)),
    atClock: (clock: string) =>
      lookUp(
        clock,
        changesOf((wall) => wall - zone.instantOf(wall), starts),
      ),
  }
}

/** No zone changes its clocks twice in a day. */
function changesOf(offsetAt: (time: number) => number, dayStarts: readonly number[]): Change[] {
  const changes = dayStarts.flatMap((start): Change[] => {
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
  return changes.filter(([, offset], index) => offset !== changes[index - 1]?.[1])
}

/** By binary search. */
function lookUp(time: string, changes: readonly Change[]): string {
  if (changes.length <= 1) return `(${changes[0]?.[1] ?? 0})`
  const middle = changes.length >> 1
  const [earlier, later] = [changes.slice(0, middle), changes.slice(middle)]
  return `if(${time} < ${later[0]?.[0]}, ${lookUp(time, earlier)}, ${lookUp(time, later)})`
}
