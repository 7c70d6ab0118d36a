import { UsageError } from '../../common/errors.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import type { TableDefinition } from '../../warehouse/schema/tables.js'
import type { TableFile, Transaction } from '../../warehouse/storage/transaction.js'

interface SchemaChange {
  readonly before: TableDefinition
  readonly after: TableDefinition
  /** The old files that this build does not replace. */
  readonly kept: readonly TableFile[]
}

const HINT = 'change the query back, or drop those partitions with --replace tables'

/**
 * Rewrites the kept files if the columns changed, so that all of a table's files match. Throws if a value would be
 * lost.
 */
export async function rewriteKeptFiles(
  tx: Transaction,
  engine: Engine,
  { before, after, kept }: SchemaChange,
): Promise<void> {
  if (kept.length === 0 || JSON.stringify(before.columns) === JSON.stringify(after.columns)) return
  const quote = engine.dialect.name
  const columnIn = ({ columns }: TableDefinition, name: string) =>
    columns.find((column) => column.name.toLowerCase() === name.toLowerCase())
  await engine.scan('_kept', before, kept)

  for (const { name, type } of before.columns) {
    const newType = columnIn(after, name)?.type
    if (newType === type) continue
    const roundTrip = newType ? `TRY_CAST(TRY_CAST(${quote(name)} AS ${newType}) AS ${type})` : 'NULL'
    const lost = await engine.rows(
      `SELECT 1 AS lost FROM _kept WHERE ${roundTrip} IS DISTINCT FROM ${quote(name)} LIMIT 1`,
    )
    if (lost.length === 0) continue
    const changed = newType ? `${name} is now ${newType}, not ${type}` : `${name} is gone`
    throw new UsageError(`${changed}, so partitions that this build does not replace would lose values; ${HINT}`)
  }

  const columns = after.columns.map(({ name }) => `${columnIn(before, name) ? quote(name) : 'NULL'} AS ${quote(name)}`)
  await tx.write(engine, after, `SELECT ${[...columns, ...after.partitionBy.map(quote)]} FROM _kept`)
  tx.remove(after.name, kept)
}

/** Throws if the partition keys changed, because old partitions could not be matched to new ones. */
export function checkPartitionKeys({ before, after, kept }: SchemaChange): void {
  if (kept.length === 0 || String(before.partitionBy) === String(after.partitionBy)) return
  const keys = ({ partitionBy }: TableDefinition) => `[${partitionBy.join(', ')}]`
  throw new UsageError(`its partitions are by ${keys(before)}, and would now be by ${keys(after)}; ${HINT}`)
}
