import type { Parser } from '../../format/parser.js'
import { Evidence } from './evidence.js'
import type { LinePlace } from './line-table.js'
import type { Comparison } from './match.js'

const MIN_SHARE = 0.9

/**
 * In a batch that is nearly all stored requests, as a sorted or filtered copy is, finds a stored line for each of the
 * `shared` lines that no stretch has `passed`. Returns the stream that has each, by index.
 */
export function findScattered(
  { batch, table }: Comparison,
  { shared, passed, own }: { shared: readonly number[]; passed: readonly (number | undefined)[]; own: number },
  parser: Parser,
): Map<number, number> {
  const found = new Map<number, number>()
  const left = shared.filter((index) => passed[index] === undefined)
  if (left.length === 0 || shared.length < MIN_SHARE * batch.count) return found
  const evidence = new Evidence(parser)
  for (const index of shared) evidence.add(batch.text(index))
  // Health checks do not count towards the share, since they can be most of two quiet servers' logs.
  if (!evidence.isStrong || evidence.lines < MIN_SHARE * (evidence.lines + batch.count - shared.length)) return found

  // Each stored line stands for one line here.
  const unused = new Map<number, LinePlace[]>()
  for (const index of [...shared.filter((each) => passed[each] !== undefined), ...left]) {
    const hash = batch.hashes[index] as number
    const places = unused.get(hash) ?? table.find(hash, own) ?? []
    unused.set(hash, places)
    const place = places.pop()
    if (place && passed[index] === undefined) found.set(index, place.stream)
  }
  return found
}
