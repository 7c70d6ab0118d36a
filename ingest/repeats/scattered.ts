import type { Comparison } from './comparison.js'
import { Evidence } from './evidence.js'
import type { LinePlace } from './line-table.js'

/** The lines of a batch that one other log has too, in any order. */
export interface Overlap {
  readonly indexes: number[]
  readonly evidence: Evidence
  /** The numbers of those lines in the other log. */
  readonly lines: Set<number>
}

const MIN_SHARE = 0.9

/** By stream, for the logs that have more than health checks of these lines. */
export function overlapsOf(on: Comparison, indexes: readonly number[]): Map<number, Overlap> {
  const overlaps = new Map<number, Overlap>()
  const requests = indexes.filter((index) => on.requestAt(index))
  const others = requests.length > 0 ? indexes.filter((index) => !on.requestAt(index)) : []
  for (const index of [...requests, ...others]) {
    const request = on.requestAt(index)
    for (const { stream, line } of on.placesOf(index)) {
      if (request && !overlaps.has(stream))
        overlaps.set(stream, { indexes: [], evidence: new Evidence(), lines: new Set() })
      const overlap = overlaps.get(stream)
      overlap?.lines.add(line)
      if (!overlap || overlap.indexes.at(-1) === index) continue
      overlap.indexes.push(index)
      overlap.evidence.add(request)
    }
  }
  return overlaps
}

/** The number of the other log's lines that are not shared, between the first and the last that are. */
export function gapsIn({ lines }: Overlap): number {
  let [first, last] = [Infinity, 0]
  for (const line of lines) [first, last] = [Math.min(first, line), Math.max(last, line)]
  return last - first + 1 - lines.size
}

/** Health checks count on neither side, since they can be most of two quiet servers' logs. */
const isNearlyAll = (evidence: Evidence, others: number) =>
  evidence.isStrong && evidence.lines >= MIN_SHARE * (evidence.lines + others)

/**
 * Finds the copies among the `shared` lines that no stretch has `passed`, as a sorted or filtered file has them: where
 * nearly all of the batch is stored, or nearly all of a part of another log is in the batch. Returns their places, by index.
 */
export function findScattered(on: Comparison, shared: readonly number[], passed: readonly (number | undefined)[]) {
  const found = new Map<number, LinePlace>()
  if (shared.every((index) => passed[index] !== undefined)) return found
  const evidence = new Evidence()
  for (const index of shared) evidence.add(on.requestAt(index))
  if (!evidence.isStrong) return found
  if (isNearlyAll(evidence, on.batch.count - shared.length)) return unusedPlaces(on, shared, passed, () => true)
  const contained = new Map([...overlapsOf(on, shared)].filter(([, each]) => isNearlyAll(each.evidence, gapsIn(each))))
  return contained.size > 0 ? unusedPlaces(on, shared, passed, ({ stream }) => contained.has(stream)) : found
}

/** Gives each shared line that is not passed a stored line of its own, while there are any. Each stands for one line here. */
export function unusedPlaces(
  on: Comparison,
  shared: readonly number[],
  passed: readonly (number | undefined)[],
  isWanted: (place: LinePlace) => boolean,
) {
  const found = new Map<number, LinePlace>()
  const left = shared.filter((index) => passed[index] === undefined)
  const unused = new Map<number, LinePlace[]>()
  for (const index of left.length > 0 ? [...shared.filter((each) => passed[each] !== undefined), ...left] : []) {
    const hash = on.batch.hashes[index] as number
    const places = unused.get(hash) ?? on.placesOf(index).filter(isWanted).reverse()
    unused.set(hash, places)
    const place = places.pop()
    if (place && passed[index] === undefined) found.set(index, place)
  }
  return found
}
