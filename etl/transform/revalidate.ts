// Brings the stored rows of days whose raw files are gone to the current settings.
import { changedKeys, type Settings } from '../../config/settings.js'
import { isAddressIn } from '../../warehouse/engines/address-sql.js'
import type { Derivation } from '../../warehouse/engines/derivation.js'
import type { Dialect } from '../../warehouse/engines/dialect.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { EVENTS, namesOf, ORIGIN, REJECTED, type TableDefinition } from '../../warehouse/schema/tables.js'
import { rewriteFiles } from '../../warehouse/storage/derive.js'
import type { TableFile, Transaction } from '../../warehouse/storage/transaction.js'
import { canMatch, type KeptFiles, privacyRefusal } from '../plan/kept-days.js'
import { isPrivacyOn, privateColumns, visitorHash } from './privacy.js'
import { invalidReason, isExcludedPath, matchesRules } from './validation.js'

interface SettingsChange {
  readonly before: Settings
  readonly after: Settings
}

type RowEdit = Pick<Derivation, 'from' | 'computed'>

const UNCHANGED: RowEdit = { from: (relation) => `${relation} AS p`, computed: {} }

/**
 * Applies the validation rules and then the privacy settings, in the order that a line meets them. Privacy is applied even
 * if it is unchanged, which mends rows that an earlier release left in clear. Returns the files that then hold the requests.
 */
export async function revalidate(
  tx: Transaction,
  engine: Engine,
  kept: KeptFiles,
  { before, after }: { before: Settings | undefined; after: Settings },
): Promise<readonly TableFile[]> {
  if (!before) return kept.requests
  const change = { before, after }
  const hasNewRules = changedKeys(before.validation, after.validation).length > 0
  const isPrivate = isPrivacyOn(before.privacy) || isPrivacyOn(after.privacy)
  if (!hasNewRules && !isPrivate) return kept.requests
  await checkVisitorIds(tx, engine, kept, change)

  function rewrite(declared: TableDefinition, files: readonly TableFile[], { from, computed } = UNCHANGED) {
    const table = tx.table(declared)
    const hidden = isPrivate ? hiddenColumns(engine.dialect, table, change) : {}
    return rewriteFiles(tx, engine, table, files, { from, computed: { ...hidden, ...computed } })
  }

  const replaced = new Set(kept.requests.map(({ path }) => path))
  const others = new Set(tx.files(ORIGIN.name).flatMap(({ path }) => (replaced.has(path) ? [] : path)))
  await rewrite(ORIGIN, kept.requests, hasNewRules ? newReasons(engine.dialect, change) : UNCHANGED)
  if (isPrivate) {
    await rewrite(EVENTS, kept.events)
    await rewrite(REJECTED, kept.rejected)
  }
  return tx.files(ORIGIN.name).filter(({ path }) => !others.has(path))
}

/** Every column is computed, because a copied one keeps its dictionary, whose unused entries can be addresses. */
function hiddenColumns(dialect: Dialect, table: TableDefinition, { before, after }: SettingsChange) {
  const computed: Record<string, string> = {
    ...privateColumns(dialect, after, { mayBeHidden: before.privacy.addresses !== 'keep' }),
    guid: `CASE WHEN ${isDerivedId(before)} THEN ${visitorHash(after.privacy)} ELSE guid END`,
  }
  return Object.fromEntries(namesOf(table.columns).map((name) => [name, computed[name] ?? `p.${dialect.name(name)}`]))
}

/** Whether `guid` is the hash of the row's own address and agent. Rows that were left in clear may predate the salt. */
function isDerivedId({ privacy }: Settings): string {
  const hashes = new Set([visitorHash(privacy), visitorHash({ ...privacy, salt: undefined })])
  return `guid IN (${[...hashes].join(', ')})`
}

/** A derived id needs the whole address, so over truncated ones the salt can change only if every id was logged. */
async function checkVisitorIds(tx: Transaction, engine: Engine, kept: KeptFiles, { before, after }: SettingsChange) {
  if (before.privacy.addresses === 'keep' || before.privacy.salt === after.privacy.salt) return
  await engine.scan('kept_requests', tx.table(ORIGIN), kept.requests)
  await engine.scan('kept_events', tx.table(EVENTS), kept.events)
  const isLost = `${engine.dialect.matches('guid', '^[0-9a-f]{32}$')} AND NOT ${isDerivedId(before)}`
  const rows = await engine.rows<{ dt: string }>(
    `SELECT dt FROM kept_requests WHERE ${isLost} UNION SELECT dt FROM kept_events WHERE ${isLost}`,
  )
  if (rows.length === 0) return
  const why = 'a new salt needs the whole addresses, or each of their visitors would count twice'
  throw privacyRefusal(why, rows.map(({ dt }) => dt).sort(), after)
}

/** The prefetch header is not stored, nor is a hidden address. The stored reason tells where one of them decided. */
function newReasons(dialect: Dialect, { before, after }: SettingsChange): RowEdit {
  const [was, now] = [before.validation, after.validation]
  const visible = (ranges: readonly string[]) => ranges.filter((range) => canMatch(before.privacy, range))
  const wasPrefetch = `reason = 'background' AND NOT ${matchesRules(dialect, Object.values(was.background || {}))}`
  const addresses = visible(now.excluded.addresses)
  const reason = invalidReason(dialect, { ...after, validation: { ...now, excluded: { ...now.excluded, addresses } } })
  const staysExcluded =
    addresses.length === now.excluded.addresses.length
      ? 'false'
      : `reason = 'excluded' AND NOT ${isExcludedPath(dialect, was.excluded)}
         AND NOT ${isAddressIn(dialect, 'remote_addr', visible(was.excluded.addresses))}`
  return {
    from: (relation) => `(
      SELECT *, CASE WHEN _by_rules IN ('-', 'bot') AND ${staysExcluded} THEN reason ELSE _by_rules END AS _reason
      FROM (
        SELECT *, ${reason} AS _by_rules
        FROM (SELECT *, CASE WHEN ${wasPrefetch} THEN 'prefetch' ELSE '-' END AS prefetch_hint FROM ${relation}) AS hinted
      ) AS judged
    ) AS p`,
    computed: { valid: "_reason = '-'", reason: '_reason' },
  }
}
