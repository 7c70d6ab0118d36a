import { messageOf } from '../common/errors.js'
import type { Config } from '../config/load.js'
import { applyMigrations, fillTable, type Migration, type MigrationContext } from '../warehouse/schema/migration.js'
import { SUMMARY_TABLES } from '../warehouse/schema/summary-tables.js'
import { ORIGIN, PAGEVIEWS, type TableDefinition, VISIT_FACTS } from '../warehouse/schema/tables.js'
import { damagedFileError } from '../warehouse/storage/damage.js'
import { isMigrated, MIGRATION_HINT, readManifest } from '../warehouse/storage/manifest.js'
import { openStore } from '../warehouse/storage/open.js'
import { finishKilledCommit } from '../warehouse/storage/snapshot.js'
import { ETL_NOTE, type EtlState, readEtlState } from './plan/state.js'

/** In order, from version 2 to `FORMAT_VERSION`. They are listed here so that one can use model/ and the ETL's state. */
export const MIGRATIONS: readonly Migration[] = [
  { version: 2, description: `adds ${VISIT_FACTS.name} and the summaries`, run: addVisitFacts },
]

async function addVisitFacts(context: MigrationContext): Promise<void> {
  const { tx, engine } = context
  const state = readEtlState(tx.manifest)
  if (state?.factsVersion) return
  for (const table of [VISIT_FACTS, ...SUMMARY_TABLES]) await defineNewTable(context, table)
  if (!state) return
  const { FACTS_VERSION, updateFacts } = await import('../model/facts/facts.js')
  const { SUMMARY_VERSION, updateSummaries } = await import('../model/traffic/summaries.js')
  const { stagedTables } = await import('../model/stored-tables.js')
  if ([ORIGIN, PAGEVIEWS].some(({ name }) => tx.files(name).length > 0)) {
    await updateFacts(tx, await engine(), state.settings, 'all')
    await updateSummaries(tx, stagedTables(tx, await engine(), state), 'all')
  }
  tx.note(ETL_NOTE, { ...state, factsVersion: FACTS_VERSION, summaryVersion: SUMMARY_VERSION } satisfies EtlState)
}

/** A mart may have taken the name. Its rows are kept under another. */
async function defineNewTable(context: MigrationContext, table: TableDefinition): Promise<void> {
  const { tx, notify } = context
  const mart = tx.manifest.tables[table.name]
  if (mart) {
    await fillTable(
      context,
      { ...mart, name: `${mart.name}_old` },
      { source: mart, select: `SELECT * FROM ${mart.name}` },
    )
    tx.remove(mart.name, tx.files(mart.name))
    notify(`the mart's table ${mart.name} is now ${mart.name}_old; give its SQL file another name`)
  }
  tx.define(table)
}

/**
 * Brings a warehouse that an earlier release wrote up to this one's format. Call it before using the tables. A failure is
 * only reported: readers then see the tables as they are, and writers refuse.
 */
export async function migrate(
  config: Config,
  onNotice: (message: string) => void = process.emitWarning,
): Promise<void> {
  const store = await openStore(config)
  // The command reports an unreachable store or a damaged manifest itself, if it needs them.
  const manifest = await finishKilledCommit(store)
    .then(() => readManifest(store))
    .catch(() => undefined)
  if (!manifest || isMigrated(manifest)) return
  try {
    await applyMigrations(
      store,
      config,
      MIGRATIONS.filter(({ version }) => version > manifest.formatVersion),
      onNotice,
    )
  } catch (error) {
    onNotice(
      `${store.locate('.')} could not be migrated: ${messageOf(damagedFileError(error) ?? error)}. ${MIGRATION_HINT}`,
    )
  }
}
