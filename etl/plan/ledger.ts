import { MillraceError } from '../../common/errors.js'
import { parseVersioned, versionedJson } from '../../config/data-folder.js'
import type { Store } from '../../warehouse/storage/store.js'
import type { Transaction } from '../../warehouse/storage/transaction.js'
import { type LineCounts, totalLines } from '../parse/log-lines.js'
import { listingDigest } from './raw-listing.js'

/** The lines that the tables hold from one raw file. */
export interface LedgerEntry extends LineCounts {
  /** The file was removed on purpose, by retention or before a rebuild. */
  readonly gone?: boolean
}

/** The entries of one folder's raw files, by file name. */
export type Ledger = Map<string, LedgerEntry>

/** Kept in the manifest, so that a run need not read the ledger of a folder that has not changed. */
export interface FolderSummary {
  /** The ledger's path. */
  readonly ledger: string
  /** The digest of the names that were in the folder. */
  readonly listing: string
  /** The days that its files have lines of. */
  readonly days: readonly string[]
}

const LEDGERS = 'state/ledgers'

export const daysIn = ({ read, rejected }: LineCounts): string[] => [
  ...new Set([...Object.keys(read), ...Object.keys(rejected)]),
]

export const isAllRemoved = (entry: LedgerEntry): boolean => entry.removed === totalLines(entry)

export async function readLedger(store: Store, summary: FolderSummary | undefined): Promise<Ledger> {
  if (!summary) return new Map()
  const text = await store.read(summary.ledger)
  const location = store.locate(summary.ledger)
  if (text === undefined) throw new MillraceError(`${location} is missing; restore it, or run millrace etl --rebuild`)
  return new Map(parseVersioned<{ files: [string, LedgerEntry][] }>(text, location).files)
}

/** Stages a folder's ledger in place of its last one. `present` names the files that are in the folder. */
export async function writeLedger(
  tx: Transaction,
  ledger: Ledger,
  { present, last }: { present: Iterable<string>; last: FolderSummary | undefined },
): Promise<FolderSummary> {
  if (last) tx.discard(last.ledger)
  return {
    ledger: await tx.attach(LEDGERS, versionedJson({ files: [...ledger] })),
    listing: listingDigest(present),
    days: [...new Set([...ledger.values()].flatMap(daysIn))].sort(),
  }
}
