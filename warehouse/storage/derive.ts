import type { Derivation } from '../engines/derivation.js'
import type { Engine } from '../engines/engine.js'
import { namesOf, type TableDefinition } from '../schema/tables.js'
import { batchByPartition, onlyPartition } from './compact.js'
import { rowsIn } from './manifest.js'
import type { TableFile, Transaction } from './transaction.js'

/** Adds a derivation's rows to a table, as `Transaction.write` adds a query's. */
export async function writeDerived(
  tx: Transaction,
  engine: Engine,
  table: TableDefinition,
  derivation: Derivation,
  partition: readonly string[] | undefined,
): Promise<TableFile[]> {
  const canCopy = derivation.sources?.every(({ missingColumns }) => !missingColumns)
  if (engine.copyColumns && canCopy && partition) {
    return tx.add(table, await engine.copyColumns(table, derivation, { folder: tx.scratch(), partition }))
  }
  const { name, text } = engine.dialect
  const constants = Object.entries(derivation.constants ?? {}).map(([column, value]) => [column, text(value)] as const)
  const sqlOf = new Map([...constants, ...Object.entries(derivation.computed)])
  const columns = [...namesOf(table.columns), ...table.partitionBy].map((column) => {
    return `${sqlOf.get(column) ?? `p.${name(column)}`} AS ${name(column)}`
  })
  const select = `SELECT ${columns.join(', ')} FROM ${derivation.from(derivation.relation)}`
  return tx.write(engine, table, select, { partition, rows: derivation.maxRows })
}

/** Replaces some of a table's files with a derivation of their rows. */
export async function rewriteFiles(
  tx: Transaction,
  engine: Engine,
  table: TableDefinition,
  files: readonly TableFile[],
  edit: Pick<Derivation, 'from' | 'computed'>,
): Promise<void> {
  for (const batch of batchByPartition(files, engine)) {
    await engine.scan('old_rows', table, batch)
    const derivation = { ...edit, relation: 'old_rows', maxRows: rowsIn(batch), sources: batch }
    await writeDerived(tx, engine, table, derivation, onlyPartition(batch))
    tx.remove(table.name, batch)
  }
}
