import type { Parser } from '../../format/parser.js'
import type { Log, Positions } from '../positions/positions.js'
import { stemOf } from '../tail/log-names.js'
import { Evidence } from './evidence.js'
import { streamName } from './line-index.js'
import type { Comparison, Match } from './match.js'

/** The log that is being read, and what is needed to judge its matches. */
export interface LogContext {
  readonly log: Log
  readonly positions: Positions
  readonly parser: Parser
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
  if (match.hasGaps || evidence.lines === 0 || !isAtStart || !(isAtEnd || joins.includes(last))) return 'separate'
  if (other && positions.areSeparateGroups(other.group, log.group)) return 'separate'
  // Each stored line stands for one line here. Another that is identical is a request of its own.
  if (log.stretches?.some((each) => each.stream === stream && each.first <= last && each.last >= first))
    return 'separate'
  if (evidence.isOfOneInstant) {
    const isOpening = match.start === 0 && first === 1
    if (!isOpening && evidence.requests < MAX_RECURRING && other && isRotationOf(log, other)) return 'separate'
    const isSharedOpening = isOpening && evidence.requests < 2 && last !== other?.stored
    if (isSharedOpening || evidence.isAmong(neighboursOf(match, on, context.parser))) return 'doubtful'
  }
  return evidence.isPlausible ? 'copy' : 'doubtful'
}

/** Whether two logs were read from files of one name, before and after a rotation. */
const isRotationOf = (log: Log, other: Log) =>
  !other.joins && other.source !== 'stdin' && stemOf(other.source) === stemOf(log.readAs ?? log.source)

/** The requests around a match. One that recurs there may as well have recurred in the match. */
function neighboursOf({ start, at }: Match, { batch, base }: Comparison, parser: Parser): Evidence {
  const evidence = new Evidence(parser)
  const end = Math.min(batch.count, at + 1 - base + NEIGHBOUR_LINES)
  for (let index = Math.max(0, start - base - NEIGHBOUR_LINES); index < end; index++) {
    if (base + index < start || base + index > at) evidence.add(batch.text(index))
  }
  return evidence
}
