import type { Config } from '../../config/load.js'
import type { Engine } from '../engines/engine.js'
import { openEngine } from '../engines/open.js'
import { batchByPartition } from '../storage/compact.js'
import { rowsIn } from '../storage/manifest.js'
import type { Store } from '../storage/store.js'
import type { Transaction } from '../storage/transaction.js'
import { withTransaction } from '../storage/transaction.js'
import type { TableDefinition } from './tables.js'
import { namesOf } from './tables.js'

/** One step from a format version to the next. It runs in one transaction, so a kill leaves all of it or none. */
export interface Migration {
  /** The format version that it leads to. */
  readonly version: number
  /** What it does, for the user, such as `adds a table of days`. */
  readonly description: string
  /** It may read only the stored tables, since raw files may be gone. After a rebuild, its changes may exist already. */
  run(context: MigrationContext): Promise<void>
}

export interface MigrationContext {
  readonly tx: Transaction
  /** Starts the engine on first use. A migration that only adds columns needs none. */
  engine(): Promise<Engine>
  notify(message: string): void
}

/** Applies the migrations that the warehouse has not had, in order, as one commit each. */
export async function applyMigrations(
  store: Store,
  config: Config,
  migrations: readonly Migration[],
  onNotice: (message: string) => void,
): Promise<void> {
  let opened: Promise<Engine> | undefined
  const engine = () => (opened ??= openEngine(config))
  try {
    for (const { version, description, run } of migrations) {
      async function work(tx: Transaction): Promise<void> {
        // Another process may have applied it while this one waited for the lock.
        if (tx.manifest.formatVersion >= version) return
        onNotice(`migrating ${store.locate('.')} to format version ${version}, which ${description}`)
        await run({ tx, engine, notify: onNotice })
        tx.formatVersion = version
      }
      await withTransaction(store, work, { onWait: onNotice, allowUnmigrated: true })
    }
  } finally {
    await (await opened?.catch(() => undefined))?.close()
  }
}

/**
 * Adds declared columns to a stored table, rewriting no file: older rows read as each column's `default`. To compute
 * their values instead, follow it with `rewriteFiles`.
 */
export function addColumns({ tx }: MigrationContext, declared: TableDefinition, names: readonly string[]): void {
  const stored = tx.table(declared).columns
  const wanted = new Set([...namesOf(stored), ...names])
  const kept = stored.filter(({ name }) => !namesOf(declared.columns).includes(name))
  tx.define({ ...declared, columns: [...declared.columns.filter(({ name }) => wanted.has(name)), ...kept] })
}

/**
 * Fills a derived table from a stored one, replacing any rows that it has. `select` reads `source` by its name, and is
 * run on a few whole days of it at a time.
 */
export async function fillTable(
  { tx, engine }: MigrationContext,
  table: TableDefinition,
  { source, select }: { source: TableDefinition; select: string },
): Promise<void> {
  tx.define(table)
  tx.remove(table.name, tx.files(table.name))
  const files = tx.files(source.name)
  if (files.length === 0) return
  const opened = await engine()
  for (const batch of batchByPartition(files, opened)) {
    await opened.scan(source.name, tx.table(source), batch)
    await tx.write(opened, table, select, { rows: rowsIn(batch), isExpensive: true })
  }
}
