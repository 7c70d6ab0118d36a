import { parseRawName, type RawName } from '../../ingest/raw-name.js'
import type { LineCounts } from '../parse/log-lines.js'
import { sumOf } from './ledger.js'
import type { PlannedFile } from './plan.js'
import type { FolderListing } from './raw-listing.js'

/** A log of which most lines could not be read. */
export interface UnreadableLog {
  readonly source: string
  readonly logId: number
  readonly read: number
  readonly rejected: number
}

/** In a log that was read before, fewer bad lines than this are just bad lines. */
const MIN_REJECTED_OF_KNOWN_LOG = 10

const logKey = ({ logId, stream }: RawName) => `${logId} ${stream}`

/** The names of all the raw files that belong to the same logs, or logs with the same ids, as these files. */
export function relativesOf(files: readonly RawName[], listings: Iterable<FolderListing>): RawName[] {
  const ids = new Set(files.map(({ logId }) => logId))
  if (ids.size === 0) return []
  return [...listings].flatMap((listing) => [...listing.keys()].map(parseRawName)).filter(({ logId }) => ids.has(logId))
}

/** The ids that more than one log has. */
export function sharedLogIds(names: readonly RawName[]): number[] {
  const streams = new Map(names.map(({ logId, stream }) => [logId, stream]))
  return [...new Set(names.filter(({ logId, stream }) => streams.get(logId) !== stream).map(({ logId }) => logId))]
}

/** The logs that had more lines rejected than read, in the files given. */
export function unreadableLogs(
  results: readonly { file: PlannedFile; counts: LineCounts }[],
  relatives: readonly RawName[],
): UnreadableLog[] {
  const logs = new Map<string, UnreadableLog & { files: number }>()
  for (const { file, counts } of results) {
    const log = logs.get(logKey(file)) ?? { source: file.source, logId: file.logId, read: 0, rejected: 0, files: 0 }
    const [read, rejected] = [log.read + sumOf(counts.read), log.rejected + sumOf(counts.rejected)]
    logs.set(logKey(file), { ...log, read, rejected, files: log.files + 1 })
  }
  return [...logs].flatMap(([key, { files, ...log }]) => {
    if (log.rejected <= log.read) return []
    const isNew = relatives.filter((name) => logKey(name) === key).length === files
    return isNew || log.rejected >= MIN_REJECTED_OF_KNOWN_LOG ? log : []
  })
}
