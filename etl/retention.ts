import { createReadStream, createWriteStream } from 'node:fs'
import { rename, rm } from 'node:fs/promises'
import path from 'node:path'
import { pipeline } from 'node:stream/promises'
import { createGzip } from 'node:zlib'
import { syncPath } from '../common/durable.js'
import { addDays } from '../common/time.js'
import type { Config } from '../config/load.js'
import type { Transaction } from '../warehouse/storage/transaction.js'
import { type FolderSummary, readLedger } from './plan/ledger.js'
import type { OpenFolder } from './plan/plan.js'
import { type FolderListing, RAW } from './plan/raw-listing.js'

/** For each kind of retention that is on, the first day that it leaves alone. */
export function cutoffsOf({ rawDays, tableDays, compressRawAfterDays }: Config['retention'], today: string) {
  const cutoff = (days: number | undefined) => (days === undefined ? undefined : addDays(today, -days))
  return { raw: cutoff(rawDays), tables: cutoff(tableDays), compress: cutoff(compressRawAfterDays) }
}

/** Only the data folder's own day folders are ours to change. `unknown` has no age. */
function isOlder(folder: string, cutoff: string | undefined): boolean {
  const day = new RegExp(`^${RAW}/event_time=(\\d{4}-\\d\\d-\\d\\d)(?:/|$)`).exec(folder)?.[1]
  return day !== undefined && cutoff !== undefined && day.replaceAll('-', '') < cutoff
}

interface RawFolders {
  readonly listings: ReadonlyMap<string, FolderListing>
  readonly summaries: Readonly<Record<string, FolderSummary>>
  /** The folders that the run has open. Those that this changes are added. */
  readonly opened: Map<string, OpenFolder>
}

/** Removes the raw files of days before the cutoff with the commit, which also holds their lines. Returns how many. */
export async function expireRawFiles(tx: Transaction, cutoff: string | undefined, raw: RawFolders): Promise<number> {
  let removed = 0
  for (const [path, listing] of raw.listings) {
    if (!isOlder(path, cutoff)) continue
    const folder = raw.opened.get(path) ?? {
      path,
      listing,
      ledger: await readLedger(tx.store, raw.summaries[path]),
    }
    raw.opened.set(path, folder)
    for (const [name, file] of listing) {
      const entry = folder.ledger.get(name)
      if (!entry) continue
      folder.ledger.set(name, { ...entry, gone: true })
      listing.delete(name)
      tx.discard(file)
      removed++
    }
  }
  return removed
}

/** Gzips the raw files of days before the cutoff, in a local folder. A file is the same file under either name. */
export async function compressRawFiles(
  tx: Transaction,
  cutoff: string | undefined,
  listings: ReadonlyMap<string, FolderListing>,
): Promise<number> {
  const files = [...listings]
    .flatMap(([folder, listing]) => (isOlder(folder, cutoff) ? [...listing.values()] : []))
    .map((file) => tx.store.locate(file))
    .filter((location) => path.isAbsolute(location) && !location.endsWith('.gz'))
  for (const file of files) {
    const draft = `${file}.gz.tmp`
    try {
      await pipeline(createReadStream(file), createGzip(), createWriteStream(draft))
      await syncPath(draft)
      await rename(draft, `${file}.gz`)
    } finally {
      await rm(draft, { force: true })
    }
    await syncPath(path.dirname(file))
    await rm(file)
  }
  return files.length
}
