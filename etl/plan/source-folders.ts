import { existsSync } from 'node:fs'
import { realpath } from 'node:fs/promises'
import path from 'node:path'
import { MillraceError, UsageError } from '../../common/errors.js'
import { rawFolder } from '../../config/data-folder.js'
import { type Config, resolvePath } from '../../config/load.js'
import { isDataPart } from '../../ingest/data-folders.js'
import { readManifest } from '../../warehouse/storage/manifest.js'
import { openStore } from '../../warehouse/storage/open.js'
import type { Store } from '../../warehouse/storage/store.js'
import { DATA_FOLDER_MARKS, RAW } from './raw-listing.js'
import { readEtlState } from './state.js'

/** The parts of the data folder that no other source folder may overlap. */
const OWN_FOLDERS = [RAW, 'warehouse', 'state']

/** The source folders other than `raw/`, as store paths: the remembered ones, then the newly configured. */
export async function sourceFolders(store: Store, config: Config, known: readonly string[]): Promise<string[]> {
  const folders = [...known]
  for (const folder of config.etl.raw) {
    const location = folder.includes('://') ? folder.replace(/\/+$/, '') : resolvePath(config, folder)
    const name = store.pathOf(location).startsWith('..') ? location : store.pathOf(location)
    if (name === RAW || folders.includes(name)) continue
    if ((await store.sizeOf(name)) === undefined) {
      throw new UsageError(`${folder}: no such folder of landed logs; check --raw or etl.raw`)
    }
    if ([RAW, ...folders].some((other) => contains(other, name))) continue

    // Files are identified by path, so one reached by two paths would count twice. A known folder's parent gives the same path.
    const real = await realLocation(store, name)
    for (const other of [...OWN_FOLDERS, ...folders.filter((other) => !contains(name, other))]) {
      const taken = await realLocation(store, other)
      if (!contains(real, taken) && !contains(taken, real)) continue
      throw new UsageError(
        `${folder} overlaps ${store.locate(other)}, which is in use; give --raw or etl.raw a folder that holds only other logs`,
      )
    }
    await refuseDataFolder(store, folder, real)
    folders.push(name)
  }
  return folders
}

/** Of another data folder, only `raw/` holds landed logs. `location` is a real path, or a URL. */
async function refuseDataFolder(store: Store, given: string, location: string): Promise<void> {
  const steps = location.split('/')
  const top = location.includes('://') ? 3 : 1
  for (let depth = steps.length; depth > top; depth--) {
    const [root, part] = [steps.slice(0, depth).join('/'), steps.slice(depth).join('/')]
    if (part && (contains(RAW, part) || !isDataPart(part))) continue
    for (const mark of DATA_FOLDER_MARKS) {
      if ((await store.sizeOf(store.pathOf(`${root}/${mark}`)).catch(() => undefined)) === undefined) continue
      throw new UsageError(
        `${given} is ${part ? 'part of ' : ''}a millrace data folder; for its lines, give --raw or etl.raw ${root}/${RAW}`,
      )
    }
  }
}

/** Catches a mistyped data folder: one that is missing fails, and one that was never given a log gets a warning. */
export async function checkForRawFiles(config: Config, onWarning: (message: string) => void): Promise<void> {
  if (config.store || config.etl.raw.length > 0 || existsSync(rawFolder(config.dir))) return
  const remedy = 'check --dir, or land some with millrace collect LOG'
  if (!existsSync(config.dir))
    throw new MillraceError(`${config.dir} does not exist, so it has no raw files; ${remedy}`)
  const remembered = readEtlState(await readManifest(await openStore(config)))?.roots ?? []
  if (remembered.length === 0) onWarning(`${config.dir} has no raw files; ${remedy}`)
}

const contains = (outer: string, inner: string) => `${inner}/`.startsWith(outer.replace(/\/?$/, '/'))

/** A folder's location with symbolic links resolved, even if it does not exist yet. */
async function realLocation(store: Store, folder: string): Promise<string> {
  const location = store.locate(folder)
  if (!path.isAbsolute(location)) return location
  return realpath(location).catch(async () =>
    path.join(await realLocation(store, path.dirname(location)), path.basename(location)),
  )
}
