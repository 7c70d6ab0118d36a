import { readdir, readlink, realpath, stat } from 'node:fs/promises'
import path from 'node:path/posix'
import { shellQuote } from '../../common/quote.js'
import { DAY_MS } from '../../common/time.js'
import type { Config } from '../../config/load.js'
import { isRawName } from '../../ingest/raw-name.js'
import type { Store } from '../../warehouse/storage/store.js'
import type { FolderListing } from './raw-listing.js'

interface ListedFiles {
  readonly listings: ReadonlyMap<string, FolderListing>
  /** The store paths of the `.tmp` files in the source folders. */
  readonly temporaries: readonly string[]
}

const LOCAL_IDLE_MS = 3_600_000
/** HDFS does not update a file's time while it is open, so this must exceed any usual roll interval. */
const HDFS_IDLE_MS = DAY_MS + LOCAL_IDLE_MS
const FILES_NAMED = 5
/** Flume's names: a prefix, a counter that starts from the clock, and a suffix. */
const FLUME_NAME = /^(.*\.)(\d{13})(?:\D.*)?$/
/** Flume's `inUsePrefix` is often one of these, which hide a file from Hadoop. */
const HIDING_PREFIX = /^[._]+/

/** A warning for each `.tmp` file that another writer, such as a killed Flume, will never finish. */
export async function abandonedFileWarnings(store: Store, config: Config, listed: ListedFiles): Promise<string[]> {
  const abandoned: string[] = []
  let openFiles: Set<string> | undefined
  for (const file of [...listed.temporaries].sort()) {
    const finished = [...(listed.listings.get(path.dirname(file))?.keys() ?? [])]
    if (!isForeign(file, finished)) continue
    const location = store.locate(file)
    const isLocal = !location.includes('://')
    const status = await (isLocal ? stat(location) : hdfsStatus(location, config)).catch(() => undefined)
    // HDFS gives no size for a block that is still open, so only a local file is known to be empty.
    if (!status || (isLocal && status.size === 0)) continue
    const isIdle = Date.now() - status.mtimeMs >= (isLocal ? LOCAL_IDLE_MS : HDFS_IDLE_MS)
    if (!isIdle && !isSuperseded(finalName(file), finished)) continue
    if (isLocal) openFiles ??= await listOpenFiles()
    if (!openFiles?.has(await realpath(location).catch(() => location))) abandoned.push(location)
  }
  const more = abandoned.length - FILES_NAMED
  return [
    ...abandoned.slice(0, FILES_NAMED).map(describe),
    ...(more > 0 ? [`${more} more .tmp ${more > 1 ? 'files were' : 'file was'} left like those`] : []),
  ]
}

const finalName = (file: string) => path.basename(file, '.tmp').replace(HIDING_PREFIX, '')

/** Ours have a raw file's name, are hidden, or are a new version of a finished file. */
function isForeign(file: string, finished: readonly string[]): boolean {
  const name = path.basename(file)
  if (isRawName(name) || finished.some((other) => name.startsWith(`${other}.`))) return false
  return FLUME_NAME.test(name) || !HIDING_PREFIX.test(name)
}

/** Flume finishes a file before it opens the next with the same prefix in that folder. */
function isSuperseded(name: string, finished: readonly string[]): boolean {
  const [, prefix, counter = ''] = FLUME_NAME.exec(name) ?? []
  return finished.some((other) => {
    const parts = FLUME_NAME.exec(other)
    return parts !== null && parts[1] === prefix && Number(parts[2]) > Number(counter)
  })
}

async function hdfsStatus(location: string, config: Config) {
  const { WebHdfs } = await import('../../connectors/hdfs/webhdfs.js')
  const [, origin = '', file = ''] = /^(\w+:\/\/[^/]*)(.*)$/s.exec(location) ?? []
  const status = await new WebHdfs(origin, config).status(file)
  return status && { size: status.size, mtimeMs: status.modifiedMs }
}

/** The files that processes have open, as far as Linux shows them to this user. */
async function listOpenFiles(): Promise<Set<string>> {
  const list = (folder: string) => readdir(folder).catch(() => [])
  const files = new Set<string>()
  for (const pid of (await list('/proc')).filter((name) => /^\d+$/.test(name))) {
    const targets = (await list(`/proc/${pid}/fd`)).map((fd) => readlink(`/proc/${pid}/fd/${fd}`).catch(() => ''))
    for (const target of await Promise.all(targets)) files.add(target)
  }
  return files
}

function describe(location: string): string {
  const target = location.slice(0, location.lastIndexOf('/') + 1) + finalName(location)
  const move = `${location.includes('://') ? 'hdfs dfs -mv' : 'mv -n'} ${shellQuote(location)} ${shellQuote(target)}`
  return `${location} looks left behind by a writer that was killed, such as Flume, and its lines are not read; if nothing is writing it, run ${move}`
}
