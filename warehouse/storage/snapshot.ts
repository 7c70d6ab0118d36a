import { codeOf, MillraceError, messageOf, suggest, UsageError } from '../../common/errors.js'
import type { Engine, LocatedFile } from '../engines/engine.js'
import { partitionOf } from '../schema/partition.js'
import { ETL_TABLES } from '../schema/summary-tables.js'
import { namesOf } from '../schema/tables.js'
import { JOURNAL, recover } from './commit.js'
import { LockedStore } from './locked-store.js'
import {
  dayOf,
  isMigrated,
  type Manifest,
  readManifest,
  type StoredFile,
  type StoredTable,
  tablesOf,
  unmigratedError,
} from './manifest.js'
import type { Store } from './store.js'

/** Days as `dt` values, inclusive. Either end may be open. */
export interface DayRange {
  readonly from?: string | undefined
  readonly to?: string | undefined
}

interface SnapshotOptions {
  /** The only tables that will be read. The others appear empty. */
  readonly tables?: readonly string[]
  /** The only days that will be read. */
  readonly days?: DayRange
}

export interface SnapshotFile extends StoredFile, LocatedFile {}

export const isInRange = (dt: string, { from, to }: DayRange = {}): boolean =>
  dt === '' || (!from && !to) || (/^\d/.test(dt) && dt >= (from ?? dt) && dt <= (to ?? dt))

/** One committed state of the warehouse, which stays readable during later commits. */
export class Snapshot {
  readonly tables: ReadonlyMap<string, StoredTable>

  constructor(
    readonly manifest: Manifest,
    private readonly locations: ReadonlyMap<string, string>,
    readonly release: () => Promise<void>,
  ) {
    this.tables = tablesOf(manifest)
  }

  /** Throws if nothing was ever committed, which usually means a wrong folder. */
  requireTables(store: Store): void {
    if (this.manifest.commit > 0) return
    throw new MillraceError(`${store.locate('.')} has no tables; make them with millrace run LOG, or give --dir`)
  }

  table(name: string): StoredTable {
    const table = this.tables.get(name)
    if (table) return table
    if (ETL_TABLES.some((declared) => declared.name === name))
      throw unmigratedError(this.manifest, `${name} is not filled yet`)
    throw new UsageError(`there is no table ${name}; ${suggest(name, [...this.tables.keys()])}`)
  }

  files(name: string, days?: DayRange | ((dt: string) => boolean)): SnapshotFile[] {
    const table = this.table(name)
    const isWanted = typeof days === 'function' ? days : (dt: string) => isInRange(dt, days)
    return table.files.flatMap((file) => {
      const location = this.locations.get(file.path)
      if (location === undefined || !isWanted(dayOf(table, file))) return []
      return { ...file, location, partition: partitionOf(file.path, table.partitionBy) }
    })
  }

  /** Defines a view of a table, or of some days. Kept columns are left out, so they cannot collide with a query's own names. */
  scan(
    engine: Engine,
    name: string,
    { days, as = name }: { days?: Parameters<Snapshot['files']>[1]; as?: string } = {},
  ): Promise<void> {
    const table = this.table(name)
    const declared = namesOf((ETL_TABLES.find((each) => each.name === name) ?? table).columns)
    const columns = table.columns.filter((column) => declared.includes(column.name))
    return engine.scan(as, { ...table, columns }, this.files(name, days))
  }
}

/** Opens the latest committed state. Release it when done. */
export async function openSnapshot(store: Store, { tables, days }: SnapshotOptions = {}): Promise<Snapshot> {
  await finishKilledCommit(store)
  for (;;) {
    const manifest = await readManifest(store)
    const paths = Object.values(manifest.tables)
      .filter(({ name }) => tables?.includes(name) ?? true)
      .flatMap((table) => table.files.filter((file) => isInRange(dayOf(table, file), days)).map(({ path }) => path))
    try {
      const { locations, release } = await store.pin(paths)
      return new Snapshot(manifest, new Map(paths.map((path, index) => [path, locations[index] ?? path])), release)
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') throw error
      if ((await readManifest(store)).commit !== manifest.commit) continue
      const file = (error as NodeJS.ErrnoException).path
      throw new MillraceError(`${file} is missing; millrace verify names all the damage, and how to mend it`)
    }
  }
}

/** Runs `work` on one committed state. */
export async function withSnapshot<Result>(
  store: Store,
  options: SnapshotOptions,
  work: (snapshot: Snapshot) => Promise<Result>,
): Promise<Result> {
  const snapshot = await openSnapshot(store, options)
  try {
    return await work(snapshot)
  } catch (error) {
    // An engine's own error about an unmigrated warehouse is most likely about a column that it lacks.
    if (error instanceof MillraceError || isMigrated(snapshot.manifest)) throw error
    throw unmigratedError(snapshot.manifest, messageOf(error).split('\n')[0] ?? '', error)
  } finally {
    await snapshot.release()
  }
}

/** Readers finish a killed commit too, for the sake of tools that read by glob. One that may not write skips this. */
export async function finishKilledCommit(store: Store): Promise<void> {
  if ((await store.sizeOf(JOURNAL)) === undefined) return
  const lock = await store.tryLock().catch(() => undefined)
  if (!lock || 'heldBy' in lock) return
  await LockedStore.open(store, lock)
    .then(recover)
    .finally(() => lock.release())
}
