import path from 'node:path'
import { groupBy, sortBy } from '../../common/collections.js'
import { isDataFolder, isDataPart } from '../data-folders.js'
import { isRawName } from '../raw-name.js'
import { stemOf } from './log-names.js'
import { hasPlaceholder, shapeKey, shapeOf } from './name-shapes.js'
import { listEntries, statIfExists } from './patterns.js'
import { parseRotatedName, prefixOf, type RotatedName } from './rotated-names.js'
import { fileId, ignoreErrors, isBeingCopied } from './scan.js'

/** A file in a log's folder, or in `subfolder` just below that. */
interface NearbyFile {
  readonly path: string
  readonly name: string
  readonly subfolder: string
}

interface Folder {
  readonly files: readonly string[]
  readonly subfolders: readonly string[]
  readonly isUnreadable: boolean
}

/** Lists the places where a log's rotated files may be. Each folder is listed once, so make one of these for a poll. */
export class NearbyFiles {
  readonly #folder = cached(listFolder)
  /** The files in a folder and just below, sorted by name. */
  readonly #around = cached((folder) => {
    const filesIn = (subfolder: string): NearbyFile[] => {
      const start = path.join(folder, subfolder, path.sep)
      return this.#folder(path.join(folder, subfolder)).files.map((name) => ({ path: start + name, name, subfolder }))
    }
    return sortBy(['', ...this.#folder(folder).subfolders].flatMap(filesIn), ({ name }) => name)
  })
  readonly #byShapeKey = cached((folder) => groupBy(this.#folder(folder).files, shapeKey))
  readonly #byId = cached(
    (folder) => new Map(this.#around(folder).flatMap((file) => (file.subfolder ? [] : [[idOf(file.path), file.path]]))),
  )

  /** The files around `file` whose names begin with `prefix`. */
  startingWith(file: string, prefix: string): NearbyFile[] {
    return withPrefix(this.#around(path.dirname(file)), prefix)
  }

  /** Finds a file by its inode: where it was, beside that, or just below with a similar name. */
  withId(id: string, formerPath: string): string | undefined {
    if (idOf(formerPath) === id) return formerPath
    const isBelow = (file: NearbyFile) => file.subfolder !== '' && idOf(file.path) === id
    return (
      this.#byId(path.dirname(formerPath)).get(id) ??
      this.startingWith(formerPath, stemOf(formerPath)).find(isBelow)?.path
    )
  }

  /** The files that are named like a live log's rotated files. */
  rotatedFrom(live: string): (RotatedName & { path: string })[] {
    const liveName = path.basename(live)
    // `web1.log` has nothing to do with `web10.log`, nor with thousands like it.
    const [files, prefix] = [this.#around(path.dirname(live)), prefixOf(live)]
    const starts = prefix === liveName ? [prefix] : [`${prefix}-`, `${prefix}.`, `${prefix}_`]
    const similar = ([] as NearbyFile[]).concat(...starts.map((start) => withPrefix(files, start)))
    return similar.flatMap(({ path, name, subfolder }) => {
      const parsed = parseRotatedName(liveName, name)
      if (!parsed) return []
      if (!subfolder || parsed.certainty === 'unlikely') return { path, ...parsed }
      const hasOwnLog = similar.some((other) => other.subfolder === subfolder && other.name === liveName)
      return { path, ...parsed, certainty: hasOwnLog ? 'unlikely' : 'likely' }
    })
  }

  /** The files whose paths have a shape, at whatever depth. */
  shapedLike(live: string, shape: string): string[] {
    const parts = shape.split(path.sep)
    const nameKey = shapeKey(parts.pop() ?? '')
    let folders = [path.dirname(live)]
    for (const part of parts) {
      const matching = (folder: string) =>
        hasPlaceholder(part)
          ? this.#folder(folder).subfolders.filter((name) => shapeKey(name) === shapeKey(part))
          : [part]
      folders = folders.flatMap((folder) => matching(folder).map((name) => path.join(folder, name)))
    }
    const prefix = prefixOf(live)
    // A key is shared by logs whose names differ only in digits, and this is quicker than `shapeOf`.
    const mayFit = (name: string) => name.includes(prefix) || !path.basename(shape).includes(prefix)
    return folders
      .flatMap((folder) =>
        (this.#byShapeKey(folder).get(nameKey) ?? []).filter(mayFit).map((name) => path.join(folder, name)),
      )
      .filter((file) => shapeOf(live, file) === shape)
  }

  /** The folders around `file` that could not be listed. */
  unreadable(file: string): string[] {
    const folder = path.dirname(file)
    const below = this.#folder(folder).subfolders.map((name) => path.join(folder, name))
    return [folder, ...below].filter((each) => this.#folder(each).isUnreadable)
  }
}

function withPrefix(sorted: readonly NearbyFile[], prefix: string): NearbyFile[] {
  let [low, high] = [0, sorted.length]
  while (low < high) {
    const middle = (low + high) >> 1
    if ((sorted[middle]?.name ?? '') < prefix) low = middle + 1
    else high = middle
  }
  while (sorted[high]?.name.startsWith(prefix)) high++
  return sorted.slice(low, high)
}

function cached<Value>(compute: (folder: string) => Value): (folder: string) => Value {
  const values = new Map<string, Value>()
  return (folder) => values.get(folder) ?? (values.set(folder, compute(folder)).get(folder) as Value)
}

function idOf(file: string): string | undefined {
  const stats = ignoreErrors(() => statIfExists(file))
  return stats && fileId(stats, file)
}

function listFolder(folder: string): Folder {
  const entries = ignoreErrors(() => listEntries(folder))
  const [files, subfolders]: [string[], string[]] = [[], []]
  const isData = entries?.some(({ name }) => name === 'millrace.json') && isDataFolder(folder)
  for (const entry of entries ?? []) {
    const { name } = entry
    if (isBeingCopied(name) || name.includes('\ufffd') || name === 'lost+found' || (isData && isDataPart(name)))
      continue
    if (entry.isFile()) {
      if (!isRawName(name)) files.push(name)
    } else if (entry.isDirectory() || ignoreErrors(() => statIfExists(path.join(folder, name)))?.isDirectory()) {
      subfolders.push(name)
    }
  }
  return { files, subfolders, isUnreadable: !entries }
}
