import { parseRawName, type RawName } from '../../ingest/raw-name.js'
import { type DayRange, isInRange } from '../../warehouse/storage/snapshot.js'
import type { Store } from '../../warehouse/storage/store.js'
import { daysFedBy, type EtlState, type Ledger, type LedgerEntry, readLedger } from './ledger.js'
import { digestOf, type FolderListing } from './raw-listing.js'

/** A raw folder that a run has to look into. */
export interface OpenFolder {
  readonly path: string
  readonly listing: FolderListing
  readonly ledger: Ledger
}

export interface PlannedFile extends RawName {
  readonly folder: OpenFolder
  readonly name: string
  readonly path: string
  /** What the tables already hold of it, if it is read again. */
  readonly entry: LedgerEntry | undefined
  readonly previous: string | undefined
  readonly next: string | undefined
}

export interface Plan {
  readonly folders: readonly OpenFolder[]
  readonly files: readonly PlannedFile[]
  /** Whether a day's stored rows are dropped and made again. */
  isRedone(day: string): boolean
  /** Days that were asked for and cannot be made again, because some of their raw files are gone. */
  readonly keptDays: readonly string[]
}

interface PlanInput {
  readonly state: EtlState | undefined
  readonly listings: ReadonlyMap<string, FolderListing>
  readonly rebuild: DayRange | undefined
}

/** Works out which raw files to read: the new ones, and all that fed a day which is to be made again. */
export async function planRun(store: Store, { state, listings, rebuild }: PlanInput): Promise<Plan> {
  const summaries = new Map(Object.entries(state?.folders ?? {}))
  const paths = [...new Set([...summaries.keys(), ...listings.keys()])].sort()
  const opened = new Map<string, OpenFolder>()

  async function openFolders(isWanted: (path: string) => boolean) {
    for (const path of paths.filter((path) => !opened.has(path) && isWanted(path))) {
      const ledger = await readLedger(store, summaries.get(path)).catch((error) => {
        // A full rebuild needs nothing but the raw files that are there.
        if (rebuild && isWhole(rebuild) && listings.has(path)) return new Map()
        throw error
      })
      opened.set(path, { path, listing: listings.get(path) ?? new Map(), ledger })
    }
  }

  await openFolders((path) => summaries.get(path)?.listing !== digestOf(listings.get(path)?.keys() ?? []))
  const doubted = new Set([...opened.values()].flatMap(daysToReread))
  const isAsked = (day: string) => doubted.has(day) || (rebuild !== undefined && isInRange(day, rebuild))
  await openFolders((path) => summaries.get(path)?.days.some(isAsked) ?? false)

  const folders = [...opened.values()].sort((a, b) => (a.path < b.path ? -1 : 1))
  const kept = new Set(folders.flatMap(daysOfMissingFiles).filter(isAsked))
  const isRedone = (day: string) => isAsked(day) && !kept.has(day)
  const files = folders.flatMap(filesOf).filter(({ entry }) => !entry || daysFedBy(entry).some(isRedone))
  return { folders, files, isRedone, keptDays: [...kept].sort() }
}

export const isWhole = ({ from, to }: DayRange): boolean => !from && !to

const daysOfMissingFiles = ({ listing, ledger }: OpenFolder) =>
  [...ledger].flatMap(([name, entry]) => (listing.has(name) ? [] : daysFedBy(entry)))

/** A line that was rejected for want of a next line is judged again once that line is there. */
function daysToReread(folder: OpenFolder): string[] {
  if (![...folder.ledger.values()].some(({ endsInDoubt }) => endsInDoubt)) return []
  const files = filesOf(folder)
  const fresh = new Set(files.filter(({ entry }) => !entry).map(({ path }) => path))
  return files.flatMap(({ entry, next }) => (entry?.endsInDoubt && next && fresh.has(next) ? daysFedBy(entry) : []))
}

/** A folder's files, each log's in order. */
function filesOf(folder: OpenFolder): PlannedFile[] {
  const files = [...folder.listing]
    .map(([name, path]) => ({ ...parseRawName(name), name, path }))
    .sort(
      (a, b) =>
        a.logId - b.logId || Number(a.stream > b.stream) - Number(a.stream < b.stream) || a.firstLine - b.firstLine,
    )
  return files.map((file, index) => {
    const [previous, next] = [files[index - 1], files[index + 1]].map((other) =>
      other?.logId === file.logId && other.stream === file.stream ? other.path : undefined,
    )
    return { ...file, folder, entry: folder.ledger.get(file.name), previous, next }
  })
}
