import { createHash } from 'node:crypto'
import path from 'node:path/posix'
import type { Store } from '../../warehouse/storage/store.js'

export const RAW = 'raw'

/** The finished raw files of one folder: each file's path, by its name without `.gz`. */
export type FolderListing = Map<string, string>

/** Writers mark a file as open with `.tmp`. Hadoop's convention hides names that begin with a dot or an underscore. */
const UNFINISHED = /(?:^|\/)[._]|\.tmp$/

/** Lists the raw files below some source folders, by folder. */
export async function listRawFiles(
  store: Store,
  sourceFolders: readonly string[],
): Promise<Map<string, FolderListing>> {
  const folders = new Map<string, FolderListing>()
  for (const source of sourceFolders) {
    for (const file of await store.list(source)) {
      if (UNFINISHED.test(file)) continue
      const folder = path.dirname(file) === '.' ? source : `${source}/${path.dirname(file)}`
      const listing = folders.get(folder) ?? new Map<string, string>()
      const name = path.basename(file, '.gz')
      // While a file is being compressed both forms exist for a moment.
      if (!listing.has(name) || !file.endsWith('.gz')) listing.set(name, `${source}/${file}`)
      folders.set(folder, listing)
    }
  }
  return folders
}

export const listingDigest = (names: Iterable<string>): string =>
  createHash('sha256')
    .update([...names].sort().join('/'))
    .digest('hex')
    .slice(0, 32)
