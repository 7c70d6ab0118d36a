import { parseRawName, type RawName } from '../../ingest/raw-name.js'
import type { FolderListing } from './raw-listing.js'

/** The names of all the raw files that have the same log id as one of these. */
export function filesOfSameLogs(files: readonly RawName[], listings: Iterable<FolderListing>): RawName[] {
  const ids = new Set(files.map(({ logId }) => logId))
  if (ids.size === 0) return []
  return [...listings].flatMap((listing) => [...listing.keys()].map(parseRawName)).filter(({ logId }) => ids.has(logId))
}

/** The log ids that belong to more than one log. */
export function sharedLogIds(names: readonly RawName[]): number[] {
  const streams = new Map(names.map(({ logId, stream }) => [logId, stream]))
  return [...new Set(names.filter(({ logId, stream }) => streams.get(logId) !== stream).map(({ logId }) => logId))]
}
