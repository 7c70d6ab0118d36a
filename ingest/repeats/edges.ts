import type { Log, Positions } from '../positions/positions.js'
import { stemOf } from '../tail/log-names.js'
import type { Comparison } from './comparison.js'
import { Evidence } from './evidence.js'
import { streamName } from './line-index.js'
import type { Match } from './match.js'

/** The log that is being read, and what is needed to judge its matches. */
export interface LogContext {
  readonly log: Log
  readonly positions: Positions
}

/** Whether, in the log that is being read, a match has the file's edge or a stretch just before it, and just after it. */
interface OwnEdges {
  readonly isAtStart: boolean
  readonly isAtEnd: boolean
}

const NEIGHBOUR_LINES = 20
/** This many distinct requests do not recur in the same order by chance. */
const MAX_RECURRING = 8

/** Judges a match without strong evidence, which is a copy only if it begins and ends where one of the files does. */
export function judgeByEdges(
  context: LogContext,
  on: Comparison,
  match: Match,
  own: OwnEdges,
): 'copy' | 'doubtful' | 'separate' {
  const { log, positions } = context
  const { stream, first, last, evidence } = match
  const other = positions.logs.get(streamName(stream))
  const joins = other?.joins ?? []
  const isAtStart = own.isAtStart || first === 1 || joins.includes(first - 1)
  const isAtEnd = own.isAtEnd || last === other?.stored
  const isOpening = match.start === 0 && first === 1
  if (match.hasGaps || evidence.lines === 0 || !isAtStart) return 'separate'
  if (!isAtEnd && !joins.includes(last))
    return isOpening && evidence.requests > 1 && evidence.isPlausible ? 'doubtful' : 'separate'
  if (other && positions.areSeparateGroups(other.group, log.group)) return 'separate'
  // Each stored line stands for one line here. Another that is identical is a request of its own.
  if (log.stretches?.some((each) => each.stream === stream && each.first <= last && each.last >= first))
    return 'separate'
  // Without a time, one line is compared with so many that its hash may be equal by chance.
  if (evidence.requests < 2 && !evidence.hasTime) return 'separate'
  if (evidence.isOfOneInstant) {
    if (evidence.requests < (isOpening ? 2 : MAX_RECURRING) && other && isRotationOf(log, other)) return 'separate'
    const isSharedOpening = isOpening && evidence.requests < 2 && last !== other?.stored
    if (isSharedOpening || evidence.isAmong(neighboursOf(match, on))) return 'doubtful'
  }
  return evidence.isPlausible ? 'copy' : 'doubtful'
}

/** Whether two logs were read from files of one name, before and after a rotation. */
const isRotationOf = (log: Log, other: Log) =>
  !other.joins && other.source !== 'stdin' && stemOf(other.source) === stemOf(log.readAs ?? log.source)

/** The requests around a match. One that recurs there may as well have recurred in the match. */
function neighboursOf({ start, at }: Match, on: Comparison): Evidence {
  const { batch, base } = on
  const evidence = new Evidence()
  const end = Math.min(batch.count, at + 1 - base + NEIGHBOUR_LINES)
  for (let index = Math.max(0, start - base - NEIGHBOUR_LINES); index < end; index++) {
    if (base + index < start || base + index > at) evidence.add(on.requestAt(index))
  }
  return evidence
}
