import { createHash } from 'node:crypto'
import path from 'node:path/posix'
import { MANIFEST } from '../../config/data-folder.js'
import { isDataPart } from '../../ingest/data-folders.js'
import type { Store } from '../../warehouse/storage/store.js'

export const RAW = 'raw'

/** A folder with one of these is a data folder. On HDFS it has only the second. */
export const DATA_FOLDER_MARKS = ['millrace.json', MANIFEST]

/** The finished raw files of one folder: each file's path, by its name without `.gz`. */
export type FolderListing = Map<string, string>

/**
 * Writers mark a file as open with `.tmp`, and Hadoop's shell with `._COPYING_`. Hadoop's convention hides names that
 * begin with a dot or an underscore.
 */
const UNFINISHED = /(?:^|\/)[._]|\.tmp$|\._COPYING_(?:\/|$)/

/** Lists the raw files below some source folders, by folder. `onTemporary` receives the path of each `.tmp` file. */
export async function listRawFiles(
  store: Store,
  sourceFolders: readonly string[],
  onTemporary?: (file: string) => void,
): Promise<Map<string, FolderListing>> {
  const folders = new Map<string, FolderListing>()
  for (const source of sourceFolders) {
    for (const file of withoutDataFolders(await store.list(source))) {
      if (file.endsWith('.tmp')) onTemporary?.(`${source}/${file}`)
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

/** Leaves out what millrace wrote in any data folder among the files. */
function withoutDataFolders(files: readonly string[]): readonly string[] {
  const roots = files.flatMap((file) =>
    DATA_FOLDER_MARKS.flatMap((mark) => (`/${file}`.endsWith(`/${mark}`) ? file.slice(0, -mark.length) : [])),
  )
  return files.filter((file) => !roots.some((root) => file.startsWith(root) && isDataPart(file.slice(root.length))))
}

export const listingDigest = (names: Iterable<string>): string =>
  createHash('sha256')
    .update([...names].sort().join('/'))
    .digest('hex')
    .slice(0, 32)
