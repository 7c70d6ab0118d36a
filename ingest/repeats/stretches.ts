import type { Log, Stretch } from '../positions/positions.js'
import { streamNumber } from './line-index.js'

const REMEMBERED = 16
/** An `at` that no line follows, so that a stretch goes on only with the other log's very next line. */
const NOWHERE = -2

export function rememberStretch(log: Log, stretch: Stretch): void {
  log.stretches = [stretch, ...(log.stretches ?? [])].slice(0, REMEMBERED)
}

/** Lets a log pass over another's stored lines from `first` on, if they come, with no further evidence. */
export function expectStretch(log: Log, other: Log, first: number): void {
  const stream = streamNumber(other.stream)
  log.stretches = log.stretches?.filter((each) => each.stream !== stream)
  rememberStretch(log, { stream, first, last: first - 1, at: NOWHERE })
}

/** Records that a file, or a stretch, has ended at the log's last stored line. */
export function rememberJoin(log: Log): void {
  log.joins = [...new Set([log.stored ?? 0, ...(log.joins ?? [])])].slice(0, REMEMBERED)
}
