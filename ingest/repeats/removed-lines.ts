// Which of a log's stored lines `remove` has taken out. They stay in the index, so this only words the warnings.
import type { Log, LogPart, Positions } from '../positions/positions.js'
import { rawSourceOf } from '../raw-name.js'
import { streamName } from './line-index.js'
import type { LinePlace } from './line-table.js'

const REMEMBERED_NAMES = 32

/** Call it before lines are stored. A file that goes on from a log under another name is removed by itself. */
export function rememberName(log: Log): void {
  const name = log.readAs ?? log.source
  if (name === (log.names?.at(-1)?.name ?? log.source)) return
  const names = [...(log.names ?? []), { name, first: (log.stored ?? 0) + 1 }]
  // The oldest parts are merged into one without a name, so that their lines do not pass for the log's own.
  if (names.length > REMEMBERED_NAMES) names.splice(0, 2, { name: '', first: names[0]?.first ?? 1 })
  log.names = names
}

function partsOf({ source, names = [], stored = 0 }: Log): LogPart[] {
  const starts = [{ name: source, first: 1 }, ...names]
  const parts = starts.map((start, index) => ({ ...start, last: (starts[index + 1]?.first ?? stored + 1) - 1 }))
  return parts.filter(({ name }) => name !== '')
}

/** Marks the lines that are stored so far under a name. */
export function withRemoved(log: Log, name: string): Log {
  const parts = partsOf(log).filter((part) => rawSourceOf(part.name) === rawSourceOf(name))
  return { ...log, removed: [...(log.removed ?? []), ...parts] }
}

/** The first name under which a log still has lines. */
export const storedName = (log: Log): string =>
  partsOf(log).find((part) => !log.removed?.some(({ last }) => last === part.last))?.name ?? log.source

export const removedPartAt = ({ logs }: Positions, { stream, line }: LinePlace): LogPart | undefined =>
  logs.get(streamName(stream))?.removed?.find(({ first, last }) => first <= line && line <= last)

export const removedLinesWarning = (name: string, removed: LogPart): string =>
  `${name} has lines of ${removed.name}, which was removed, and they stay out; to count them after all, collect the logs into a new data folder`
