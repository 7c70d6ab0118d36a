import { messageOf } from '../common/errors.js'
import type { Config } from '../config/load.js'
import type { Migration } from '../warehouse/schema/migration.js'
import { applyMigrations } from '../warehouse/schema/migration.js'
import { damagedFileError } from '../warehouse/storage/damage.js'
import { isMigrated, MIGRATION_HINT, readManifest } from '../warehouse/storage/manifest.js'
import { openStore } from '../warehouse/storage/open.js'
import { finishKilledCommit } from '../warehouse/storage/snapshot.js'

/** In order, from version 2 to `FORMAT_VERSION`. They are listed here so that one can use model/ and the ETL's state. */
export const MIGRATIONS: readonly Migration[] = []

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
