import { sortBy } from '../../common/collections.js'
import { parseRawName, type RawName } from '../../ingest/raw-name.js'
import { type DayRange, isInRange } from '../../warehouse/storage/snapshot.js'
import type { Store } from '../../warehouse/storage/store.js'
import type { LineCounts } from '../parse/log-lines.js'
import { daysIn, isAllRemoved, type Ledger, type LedgerEntry, readLedger } from './ledger.js'
import { type FolderListing, listingDigest } from './raw-listing.js'
import type { EtlState } from './state.js'

/** A folder of raw files whose ledger has been read. */
export interface RawFolder {
  readonly path: string
  readonly listing: FolderListing
  readonly ledger: Ledger
}

export interface PlannedFile extends RawName {
  readonly folder: RawFolder
  readonly name: string
  readonly path: string
  /** Its ledger entry, if it was parsed before. */
  readonly entry: LedgerEntry | undefined
  /** The paths of the files just before and after it in the same log. */
  readonly previous: string | undefined
  readonly next: string | undefined
}

/** The lines that a run took from one file. */
export interface FileCounts {
  readonly file: PlannedFile
  readonly counts: LineCounts
}

export interface FileSelection {
  /** The folders whose ledgers the run will rewrite, by path. */
  readonly folders: Map<string, RawFolder>
  readonly files: readonly PlannedFile[]
  /** Whether a day's stored rows are dropped and rebuilt. */
  isRebuilt(day: string): boolean
  /** Requested days that cannot be rebuilt, because some of their raw files are gone. */
  readonly keptDays: readonly string[]
}

interface SelectionInput {
  readonly state: EtlState | undefined
  readonly listings: ReadonlyMap<string, FolderListing>
  readonly rebuild: DayRange | undefined
}

/** Selects the raw files to parse: the new ones, and all that have lines of a day to be rebuilt. */
export async function selectFiles(store: Store, { state, listings, rebuild }: SelectionInput): Promise<FileSelection> {
  const summaries = new Map(Object.entries(state?.folders ?? {}))
  const paths = [...new Set([...summaries.keys(), ...listings.keys()])].sort()
  const opened = new Map<string, RawFolder>()

  async function openFolders(isWanted: (path: string) => boolean) {
    for (const path of paths.filter((path) => !opened.has(path) && isWanted(path))) {
      const ledger = await readLedger(store, summaries.get(path)).catch((error) => {
        // A full rebuild can do without a lost ledger.
        if (rebuild && isAllDays(rebuild) && listings.has(path)) return new Map()
        throw error
      })
      opened.set(path, { path, listing: listings.get(path) ?? new Map(), ledger })
    }
  }

  await openFolders((path) => summaries.get(path)?.listing !== listingDigest(listings.get(path)?.keys() ?? []))
  const uncertain = new Set([...opened.values()].flatMap(daysToReread))
  const isRequested = (day: string) => uncertain.has(day) || (rebuild !== undefined && isInRange(day, rebuild))
  await openFolders((path) => summaries.get(path)?.days.some(isRequested) ?? false)

  return selectDays(
    sortBy(opened.values(), ({ path }) => path),
    isRequested,
  )
}

/** Selects from these folders the new files, and those that have lines of a requested day which can be rebuilt. */
export function selectDays(folders: readonly RawFolder[], isRequested: (day: string) => boolean): FileSelection {
  const kept = new Set(folders.flatMap(daysOfMissingFiles).filter(isRequested))
  const isRebuilt = (day: string) => isRequested(day) && !kept.has(day)
  const files = folders.flatMap(filesOf).filter(({ entry }) => !entry || daysIn(entry).some(isRebuilt))
  return {
    folders: new Map(folders.map((folder) => [folder.path, folder])),
    files,
    isRebuilt,
    keptDays: [...kept].sort(),
  }
}

export const isAllDays = ({ from, to }: DayRange): boolean => !from && !to

export const daysOfMissingFiles = ({ listing, ledger }: RawFolder): string[] =>
  [...ledger].flatMap(([name, entry]) => (listing.has(name) ? [] : daysIn(entry)))

/** A last line that was rejected as possibly cut off is parsed again when the log's next line arrives. */
function daysToReread(folder: RawFolder): string[] {
  if (![...folder.ledger.values()].some(({ endsInDoubt }) => endsInDoubt)) return []
  const files = filesOf(folder)
  const unread = new Set(files.filter(({ entry }) => !entry).map(({ path }) => path))
  return files.flatMap(({ entry, next }) => (entry?.endsInDoubt && next && unread.has(next) ? daysIn(entry) : []))
}

/** A folder's files, sorted by log and then by line, without the user's files of which every line was removed. */
export function filesOf(folder: RawFolder): PlannedFile[] {
  const files = [...folder.listing]
    .flatMap(([name, path]) => {
      const entry = folder.ledger.get(name)
      const file = { ...parseRawName(name), name, path, entry }
      if (!entry || !isAllRemoved(entry)) return file
      // A removed file that is delivered again may have more lines than it had, so it counts as new.
      return entry.gone ? { ...file, entry: undefined } : []
    })
    .sort(
      (a, b) =>
        a.logId - b.logId || Number(a.stream > b.stream) - Number(a.stream < b.stream) || a.firstLine - b.firstLine,
    )
  return files.map((file, index) => {
    const [previous, next] = [files[index - 1], files[index + 1]].map((other) =>
      other?.logId === file.logId && other.stream === file.stream ? other.path : undefined,
    )
    return { ...file, folder, previous, next }
  })
}
