import { changedKeys, type Settings } from '../../config/settings.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { ORIGIN } from '../../warehouse/schema/tables.js'
import { rewriteFiles } from '../../warehouse/storage/derive.js'
import type { TableFile, Transaction } from '../../warehouse/storage/transaction.js'
import { invalidReason, isExcludedPath, matchesRules } from './validation.js'

/** Applies changed validation rules to stored requests whose raw files are gone. Returns the files that then hold them. */
export async function revalidate(
  tx: Transaction,
  engine: Engine,
  files: readonly TableFile[],
  { before, after }: { before: Settings | undefined; after: Settings },
): Promise<readonly TableFile[]> {
  if (!before || changedKeys(before.validation, after.validation).length === 0) return files
  const { dialect } = engine
  // The prefetch header is not stored, nor is a hidden address. The stored reason tells where one of them decided.
  const wasPrefetch = `reason = 'background' AND NOT ${matchesRules(dialect, Object.values(before.validation.background || {}))}`
  const staysExcluded =
    before.privacy.addresses === 'keep'
      ? 'false'
      : `reason = 'excluded' AND NOT ${isExcludedPath(dialect, before.validation.excluded)}`
  const others = new Set(tx.files(ORIGIN.name).map(({ path }) => path))
  await rewriteFiles(tx, engine, tx.table(ORIGIN), files, {
    from: (relation) => `(
      SELECT *, CASE WHEN ${staysExcluded} THEN reason ELSE ${invalidReason(dialect, after)} END AS _reason
      FROM (SELECT *, CASE WHEN ${wasPrefetch} THEN 'prefetch' ELSE '-' END AS prefetch_hint FROM ${relation}) AS hinted
    ) AS p`,
    computed: { valid: "_reason = '-'", reason: '_reason' },
  })
  return tx.files(ORIGIN.name).filter(({ path }) => !others.has(path))
}
