import { MillraceError } from '../../common/errors.js'
import { FORMAT_VERSION, parseVersioned } from '../../config/data-folder.js'
import type { Settings } from '../../config/settings.js'
import type { Manifest } from '../../warehouse/storage/manifest.js'
import type { Store } from '../../warehouse/storage/store.js'
import type { Transaction } from '../../warehouse/storage/transaction.js'
import type { LineCounts } from '../parse/log-lines.js'
import { digestOf } from './raw-listing.js'

/** What the tables hold of one raw file. */
export interface LedgerEntry extends LineCounts {
  /** The file was removed on purpose, by retention or before a rebuild. */
  readonly gone?: boolean
}

/** The raw files of one folder that the tables hold, by name. */
export type Ledger = Map<string, LedgerEntry>

/** Enough of a folder's ledger that a run need not open it while the folder stays the same. */
export interface FolderSummary {
  readonly ledger: string
  /** The digest of the names that were in the folder. */
  readonly listing: string
  /** The days that its files fed. */
  readonly days: readonly string[]
}

/** What `etl` keeps in the manifest. */
export interface EtlState {
  /** The settings that the tables were built with. */
  readonly settings: Settings
  /** The folders of landed logs beside `raw/`. */
  readonly roots: readonly string[]
  readonly folders: Readonly<Record<string, FolderSummary>>
  readonly sharedLogIds: readonly number[]
  /** By day, the invalid lines that were read and not stored. */
  readonly unstored: Readonly<Record<string, number>>
  /** Retention has dropped the tables' days before this one. */
  readonly expiredBefore?: string | undefined
  /** The instant of the latest request. */
  readonly newestMs?: number | undefined
}

export const ETL_NOTE = 'etl'
const LEDGERS = 'state/ledgers'

export const etlStateOf = (manifest: Manifest): EtlState | undefined => manifest.notes[ETL_NOTE] as EtlState | undefined

export const daysFedBy = ({ read, rejected }: LineCounts): string[] => [
  ...new Set([...Object.keys(read), ...Object.keys(rejected)]),
]

export const sumOf = (counts: Readonly<Record<string, number>>): number =>
  Object.values(counts).reduce((sum, count) => sum + count, 0)

export const linesIn = ({ blank, read, rejected }: LineCounts): number => blank + sumOf(read) + sumOf(rejected)

export async function readLedger(store: Store, summary: FolderSummary | undefined): Promise<Ledger> {
  if (!summary) return new Map()
  const text = await store.read(summary.ledger)
  const location = store.locate(summary.ledger)
  if (text === undefined) throw new MillraceError(`${location} is missing; restore it, or run millrace etl --rebuild`)
  return new Map(parseVersioned<{ formatVersion: number; files: [string, LedgerEntry][] }>(text, location).files)
}

/** Stages a folder's ledger in place of its last one. `present` names the files that are in the folder. */
export async function writeLedger(
  tx: Transaction,
  ledger: Ledger,
  { present, last }: { present: Iterable<string>; last: FolderSummary | undefined },
): Promise<FolderSummary> {
  if (last) tx.discard(last.ledger)
  return {
    ledger: await tx.attach(LEDGERS, JSON.stringify({ formatVersion: FORMAT_VERSION, files: [...ledger] })),
    listing: digestOf(present),
    days: [...new Set([...ledger.values()].flatMap(daysFedBy))].sort(),
  }
}
