import { existsSync } from 'node:fs'
import { realpath } from 'node:fs/promises'
import path from 'node:path'
import { MillraceError, UsageError } from '../../common/errors.js'
import { rawFolder } from '../../config/data-folder.js'
import { type Config, resolvePath } from '../../config/load.js'
import { readManifest } from '../../warehouse/storage/manifest.js'
import { openStore } from '../../warehouse/storage/open.js'
import type { Store } from '../../warehouse/storage/store.js'
import { etlStateOf } from './ledger.js'
import { RAW } from './raw-listing.js'

/** The parts of the data folder that no other folder of landed logs may hold or lie in. */
const OWN_FOLDERS = [RAW, 'warehouse', 'state']

/** The folders of landed logs beside `raw/`, as the store names them: those known, then the newly configured. */
export async function extraRoots(store: Store, config: Config, known: readonly string[]): Promise<string[]> {
  const roots = [...known]
  for (const folder of config.etl.raw) {
    const location = folder.includes('://') ? folder.replace(/\/+$/, '') : resolvePath(config, folder)
    const root = store.pathOf(location).startsWith('..') ? location : store.pathOf(location)
    if (root === RAW || roots.includes(root)) continue
    if ((await store.sizeOf(root)) === undefined) {
      throw new UsageError(`${folder}: no such folder of landed logs; check --raw or etl.raw`)
    }
    if ([RAW, ...roots].some((other) => holds(other, root))) continue

    // A file is known by its path, so one that has two would count twice. A folder above a known one gives it the same.
    const real = await realLocation(store, root)
    for (const other of [...OWN_FOLDERS, ...roots.filter((other) => !holds(root, other))]) {
      const taken = await realLocation(store, other)
      if (!holds(real, taken) && !holds(taken, real)) continue
      throw new UsageError(
        `${folder} overlaps ${store.locate(other)}, which is in use; give --raw or etl.raw a folder that holds only other logs`,
      )
    }
    roots.push(root)
  }
  return roots
}

/** Catches a mistyped data folder: one that is missing fails, and one that was never given a log gets a warning. */
export async function checkForRawFiles(config: Config, onWarning: (message: string) => void): Promise<void> {
  if (config.store || config.etl.raw.length > 0 || existsSync(rawFolder(config.dir))) return
  const remedy = 'check --dir, or land some with millrace collect LOG'
  if (!existsSync(config.dir))
    throw new MillraceError(`${config.dir} does not exist, so it has no raw files; ${remedy}`)
  const remembered = etlStateOf(await readManifest(await openStore(config)))?.roots ?? []
  if (remembered.length === 0) onWarning(`${config.dir} has no raw files; ${remedy}`)
}

const holds = (outer: string, inner: string) => `${inner}/`.startsWith(outer.replace(/\/?$/, '/'))

/** Where a folder is with links followed, even if it is yet to be made. */
async function realLocation(store: Store, folder: string): Promise<string> {
  const location = store.locate(folder)
  if (!path.isAbsolute(location)) return location
  return realpath(location).catch(async () =>
    path.join(await realLocation(store, path.dirname(location)), path.basename(location)),
  )
}
