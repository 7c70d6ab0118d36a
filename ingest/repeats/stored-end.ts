import type { Log } from '../positions/positions.js'
import { bytesAt, type FileContent, WINDOW_BYTES } from '../tail/content.js'
import { frame } from '../tail/framing.js'
import { dayRuns } from './day-runs.js'
import type { FilterContext } from './repeat-filter.js'

/**
 * Whether the last lines of a file that seems to be a beginning of a log are unknown to the index. A fingerprint has no
 * checksum for them, and a live log that goes on after a `cat` of it was read differs only there.
 */
export async function endsWithNewLines(
  { index, batchAhead: batch, maxLine }: FilterContext,
  log: Log,
  content: FileContent,
  end: number,
) {
  if (!log.isIndexed) return false
  // An even distance from the start keeps UTF-16 aligned.
  const from = log.start + 2 * Math.floor(Math.max(0, end - WINDOW_BYTES - log.start) / 2)
  const bytes = await bytesAt(content, from, end - from)
  batch.clear()
  frame({ ...log, offset: from, unterminated: undefined, asideFrom: undefined }, bytes, batch, {})
  for (const run of dayRuns(batch, log.instant ?? 0)) {
    if (!index.hasWholeDay(run.day)) continue
    const table = await index.linesAround([run], Number.NaN)
    // The first line may be a part of one.
    for (let at = Math.max(run.start, from > log.start ? 1 : 0); at < run.end; at++) {
      const isChecked = !Number.isNaN(batch.instants[at]) && batch.text(at).length <= maxLine
      if (isChecked && !table?.has(batch.hashes[at] as number, Number.NaN)) return true
    }
  }
  return false
}
