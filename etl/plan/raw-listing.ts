import { createHash } from 'node:crypto'
import path from 'node:path/posix'
import type { Store } from '../../warehouse/storage/store.js'

export const RAW = 'raw'

/** The finished files of one folder: from the name that a file has whether compressed or not, to its path. */
export type FolderListing = Map<string, string>

/** Writers mark a file as open with `.tmp`. Hadoop's convention hides names that begin with a dot or an underscore. */
const UNFINISHED = /(?:^|\/)[._]|\.tmp$/

/** Lists the landed files below some roots, by folder. */
export async function listRawFiles(store: Store, roots: readonly string[]): Promise<Map<string, FolderListing>> {
  const folders = new Map<string, FolderListing>()
  for (const root of roots) {
    for (const file of await store.list(root)) {
      if (UNFINISHED.test(file)) continue
      const folder = path.dirname(file) === '.' ? root : `${root}/${path.dirname(file)}`
      const listing = folders.get(folder) ?? new Map<string, string>()
      const name = path.basename(file, '.gz')
      // While a file is being compressed both forms are there for a moment.
      if (!listing.has(name) || !file.endsWith('.gz')) listing.set(name, `${root}/${file}`)
      folders.set(folder, listing)
    }
  }
  return folders
}

export const digestOf = (names: Iterable<string>): string =>
  createHash('sha256')
    .update([...names].sort().join('/'))
    .digest('hex')
    .slice(0, 32)
