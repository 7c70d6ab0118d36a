import { createReadStream, createWriteStream } from 'node:fs'
import { rm } from 'node:fs/promises'
import path from 'node:path'
import { pipeline } from 'node:stream/promises'
import { createGzip } from 'node:zlib'
import { publishFile } from '../common/files.js'
import type { Transaction } from '../warehouse/storage/transaction.js'
import { readLedger } from './plan/ledger.js'
import type { Plan } from './plan/plan.js'
import { RAW } from './plan/raw-listing.js'

/** How many raw files were removed, and how many were compressed. */
export interface RawRetention {
  readonly rawFiles: number
  readonly compressedFiles: number
}

const DAY_FOLDER = new RegExp(`^${RAW}/event_time=(\\d{4}-\\d\\d-\\d\\d)(?:/|$)`)

export const applyRawRetention = async (tx: Transaction, plan: Plan): Promise<RawRetention> => ({
  rawFiles: await expireRawFiles(tx, plan),
  compressedFiles: await compressRawFiles(tx, plan),
})

/** The day folders of `raw/` before a cutoff. Other source folders belong to the user, and `unknown` has no age. */
const foldersBefore = ({ listings }: Plan, cutoff = '') =>
  [...listings].filter(([folder]) => (DAY_FOLDER.exec(folder)?.[1]?.replaceAll('-', '') ?? cutoff) < cutoff)

/** Files are removed by the commit, so never before the tables hold their lines. */
async function expireRawFiles(tx: Transaction, plan: Plan): Promise<number> {
  let removed = 0
  for (const [path, listing] of foldersBefore(plan, plan.cutoffs.raw)) {
    const ledger = plan.folders.get(path)?.ledger ?? (await readLedger(tx.store, plan.state?.folders[path]))
    plan.folders.set(path, { path, listing, ledger })
    for (const [name, file] of listing) {
      const entry = ledger.get(name)
      if (!entry) continue
      ledger.set(name, { ...entry, gone: true })
      listing.delete(name)
      tx.discard(file)
      removed++
    }
  }
  return removed
}

/** Gzips files in a local folder. This needs no commit, since ledgers ignore the `.gz` in a name. */
async function compressRawFiles(tx: Transaction, plan: Plan): Promise<number> {
  const files = foldersBefore(plan, plan.cutoffs.compress)
    .flatMap(([, listing]) => [...listing.values()])
    .filter((file) => !tx.supersedes(file))
    .map((file) => tx.store.locate(file))
    .filter((location) => path.isAbsolute(location) && !location.endsWith('.gz'))
  for (const file of files) {
    const gzip = (temporary: string) => pipeline(createReadStream(file), createGzip(), createWriteStream(temporary))
    // The name is fixed so that the next run replaces what a killed one left.
    await publishFile(`${file}.gz`, gzip, { temporary: `${file}.gz.tmp`, beforePublish: () => tx.confirmLock() })
    await rm(file)
  }
  return files.length
}
