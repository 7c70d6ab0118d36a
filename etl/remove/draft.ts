import type { Settings } from '../../config/settings.js'
import type { CollectorState } from '../../ingest/remove/collectors.js'
import { dayOfFile } from '../../model/reopen.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { namesOf, type TableDefinition } from '../../warehouse/schema/tables.js'
import { batchByPartition, onlyPartition } from '../../warehouse/storage/compact.js'
import { rowsIn } from '../../warehouse/storage/manifest.js'
import type { Transaction } from '../../warehouse/storage/transaction.js'
import { daysIn, type LedgerEntry } from '../plan/ledger.js'
import { daysOfMissingFiles, filesOf, type PlannedFile, type RawFolder } from '../plan/select-files.js'
import type { EtlState } from '../plan/state.js'
import { MarkedFiles } from './mark.js'
import type { RemovalRecord } from './record.js'

export type LineKind = 'read' | 'rejected'

/** How many lines a removal takes, by where they are. */
export interface RemovalCounts {
  /** Lines that the ETL has read, as requests and as rejected or blank lines. */
  requests: number
  rejected: number
  blank: number
  /** Lines in raw files that it has not read yet. */
  unread: number
  /** The rest are copies of lines, or lines that have not landed. */
  trackerLines: number
  setAside: number
  held: number
}

interface DraftInput {
  readonly tx: Transaction
  readonly engine: Engine
  readonly record: RemovalRecord
  /** Those that the tables were built with. */
  readonly settings: Settings
  readonly state: EtlState | undefined
  readonly folders: readonly RawFolder[]
  readonly collectors: readonly CollectorState[]
}

/** A removal while it is being staged: what was found, and what that leaves to be done to the tables. */
export function createDraft(input: DraftInput) {
  const counts: RemovalCounts = { requests: 0, rejected: 0, blank: 0, unread: 0, trackerLines: 0, setAside: 0, held: 0 }
  return {
    ...input,
    counts,
    marked: new MarkedFiles(input.tx),
    /** The days of the lines. */
    days: new Set<string>(),
    /** The days whose tables are made again. */
    redone: new Set<string>(),
    changedFolders: new Set<RawFolder>(),
    unstored: { ...input.state?.unstored },
    /** The logs of which the collector's held lines and the tracker's copies go too. */
    streams: [] as string[],
    /** The user's own files that hold such lines. */
    untouched: new Set<string>(),
    notes: [] as string[],
  }
}

export type RemovalDraft = ReturnType<typeof createDraft>

/** The days whose stored rows cannot be made again, because raw files of theirs are gone. */
export const keptDaysOf = ({ folders, state }: RemovalDraft): Set<string> =>
  new Set(folders.flatMap(daysOfMissingFiles).filter((day) => day >= (state?.expiredBefore ?? '')))

/** Notes that files lose lines. By the neighbour rule, that can change any line beside them, in the next file too. */
export function noteChanges(draft: RemovalDraft, files: readonly PlannedFile[]): void {
  const near = new Set(files.flatMap(({ path, previous, next }) => [path, previous, next]))
  for (const folder of new Set(files.map((file) => file.folder))) {
    draft.changedFolders.add(folder)
    const beside = filesOf(folder).filter(({ path }) => near.has(path))
    for (const { entry } of [...beside, ...files.filter((file) => file.folder === folder)]) {
      for (const day of entry ? daysIn(entry) : []) draft.redone.add(day)
    }
  }
}

/** Moves a line of a file's ledger entry to its removed ones. */
export function enterRemoved({ folder, name }: PlannedFile, kind: LineKind, day: string): void {
  const entry = folder.ledger.get(name) as LedgerEntry
  const { [day]: lines = 0, ...others } = entry[kind]
  if (lines === 0) return
  const byDay = lines > 1 ? { ...others, [day]: lines - 1 } : others
  folder.ledger.set(name, { ...entry, [kind]: byDay, removed: (entry.removed ?? 0) + 1 })
}

/** Writes some days of a table again without some rows. No column is copied, as its dictionary would keep their values. */
export async function dropRows(
  { tx, engine }: RemovalDraft,
  declared: TableDefinition,
  days: ReadonlySet<string>,
  condition: string,
) {
  const table = tx.table(declared)
  const columns = [...namesOf(table.columns), ...table.partitionBy].map(engine.dialect.name)
  const files = tx.files(table.name).filter((file) => days.has(dayOfFile(file)))
  for (const batch of batchByPartition(files, engine)) {
    await engine.scan('old_rows', table, batch)
    const select = `SELECT ${columns} FROM old_rows WHERE NOT (${condition})`
    await tx.write(engine, table, select, { partition: onlyPartition(batch), rows: rowsIn(batch) })
    tx.remove(table.name, batch)
  }
}
