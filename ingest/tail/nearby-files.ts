import path from 'node:path'
import { sortBy } from '../../common/collections.js'
import { isDataFolder, isDataPart } from '../data-folders.js'
import { isRawName } from '../raw-name.js'
import { listEntries, statIfExists } from './patterns.js'
import { parseRotatedName, prefixOf, type RotatedName } from './rotated-names.js'
import { COPYING, ignoreErrors } from './scan.js'

/** A file in a log's folder, or in `subfolder` just below that. */
export interface NearbyFile {
  readonly path: string
  readonly name: string
  readonly subfolder: string
}

interface Listing {
  /** Sorted by name. */
  readonly files: readonly NearbyFile[]
  readonly unreadable: readonly string[]
}

/** Lists the places where a log's rotated files may be. Each folder is listed once, so make one of these for a poll. */
export class NearbyFiles {
  readonly #listings = new Map<string, Listing>()

  /** The files around `file` whose names begin with `prefix`. */
  startingWith(file: string, prefix: string): NearbyFile[] {
    const { files } = this.#list(path.dirname(file))
    let [low, high] = [0, files.length]
    while (low < high) {
      const middle = (low + high) >> 1
      if ((files[middle]?.name ?? '') < prefix) low = middle + 1
      else high = middle
    }
    while (files[high]?.name.startsWith(prefix)) high++
    return files.slice(low, high)
  }

  /** The files that are named like a live log's rotated files. */
  rotatedFrom(live: string): (NearbyFile & RotatedName)[] {
    const liveName = path.basename(live)
    const similar = this.startingWith(live, prefixOf(live))
    const withOwnLog = new Set(similar.filter(({ name }) => name === liveName).map(({ subfolder }) => subfolder))
    return similar.flatMap((file) => {
      const parsed = parseRotatedName(liveName, file.name)
      if (!parsed) return []
      let { certainty } = parsed
      if (file.subfolder && certainty !== 'unlikely') certainty = withOwnLog.has(file.subfolder) ? 'unlikely' : 'likely'
      return { ...file, ...parsed, certainty, shape: path.posix.join(file.subfolder, parsed.shape) }
    })
  }

  /** The folders around `file` that could not be listed. */
  unreadable(file: string): readonly string[] {
    return this.#list(path.dirname(file)).unreadable
  }

  #list(folder: string): Listing {
    const listing = this.#listings.get(folder) ?? listAround(folder)
    this.#listings.set(folder, listing)
    return listing
  }
}

function listAround(folder: string): Listing {
  const files: NearbyFile[] = []
  const unreadable: string[] = []
  const isData = isDataFolder(folder)
  function add(subfolder: string): void {
    const entries = ignoreErrors(() => listEntries(path.join(folder, subfolder)))
    if (!entries) unreadable.push(path.join(folder, subfolder))
    for (const entry of entries ?? []) {
      const { name } = entry
      const file = path.join(folder, subfolder, name)
      if (entry.isFile()) {
        const isLog = !isRawName(name) && !name.endsWith(COPYING) && !name.includes('\ufffd')
        if (isLog) files.push({ path: file, name, subfolder })
      } else if (!subfolder && name !== 'lost+found' && !(isData && isDataPart(name))) {
        if (ignoreErrors(() => statIfExists(file))?.isDirectory()) add(name)
      }
    }
  }
  add('')
  return { files: sortBy(files, ({ name }) => name), unreadable }
}
