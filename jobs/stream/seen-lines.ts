/** Sorted, inclusive ranges of line numbers. Lines mostly arrive in order, so there is usually one. */
export type LineRanges = [first: number, last: number][]

/** Adds a line to the ranges. Returns false if it was already there. */
export function markSeen(ranges: LineRanges, line: number): boolean {
  const at = ranges.findLastIndex(([first]) => first <= line)
  const [before, after] = [ranges[at], ranges[at + 1]]
  if (before && line <= before[1]) return false
  const joinsAfter = after?.[0] === line + 1
  if (before?.[1] === line - 1) {
    before[1] = joinsAfter ? after[1] : line
    if (joinsAfter) ranges.splice(at + 1, 1)
  } else if (joinsAfter) after[0] = line
  else ranges.splice(at + 1, 0, [line, line])
  return true
}
