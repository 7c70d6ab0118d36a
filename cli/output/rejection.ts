import type { Explanation } from '../../format/explain.js'
import { displayWidth } from './table.js'
import { printable } from './terminal.js'

const SHOWN_BEFORE = 70
const SHOWN = 100

/** Formats an excerpt of a rejected line, a caret where parsing stopped, and the advice. */
export function formatRejection({ line, stoppedAt, problem, advice }: Explanation): string {
  const from = Math.max(0, stoppedAt - SHOWN_BEFORE)
  const to = from + SHOWN
  const before = (from > 0 ? '…' : '') + printable(line.slice(from, stoppedAt))
  const after = printable(line.slice(stoppedAt, to)) + (to < line.length ? '…' : '')
  const mark = `${' '.repeat(displayWidth(before))}^ ${printable(problem)}`
  return [before + after, mark, advice].flatMap((text) => (text ? `  ${text}` : [])).join('\n')
}
