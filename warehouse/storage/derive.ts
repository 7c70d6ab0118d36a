import type { SpliceSource } from '../engines/duckdb/copy-columns.js'
import type { DuckDb } from '../engines/duckdb/engine.js'
import type { Engine } from '../engines/engine.js'
import { namesOf, type TableDefinition } from '../schema/tables.js'
import { inBatches, onlyPartition } from './compact.js'
import { rowsIn } from './manifest.js'
import type { Change, TableFile } from './transaction.js'

/** A table's rows as some of another relation's, with a few columns computed and the rest unchanged. None is NULL. */
export interface Derivation {
  /** The name of the relation. */
  readonly rows: string
  /** At most how many there are. */
  readonly size: number
  /** The local files that hold just those rows, where there are such. They only make the writing faster. */
  readonly sources: readonly SpliceSource[] | undefined
  /** The FROM clause over the relation, or over the part of it with these `row_id`s. It must call that `p`. */
  from(rows: string, rowIds?: { first: number; last: number }): string
  /** SQL by column. */
  readonly computed: Readonly<Record<string, string>>
  /** The most distinct values a row that a computed column is worth a dictionary for. More is slower to write. */
  readonly distinctShare?: number
  /** Text by column. */
  readonly constants?: Readonly<Record<string, string>>
}

/** Adds a derivation's rows to a table, as `Change.write` adds a query's. */
export async function writeDerived(
  change: Change,
  engine: Engine,
  table: TableDefinition,
  derivation: Derivation,
  partition: readonly string[] | undefined,
): Promise<TableFile[]> {
  if (engine.name === 'duckdb' && derivation.sources && partition) {
    const { splice } = await import('../engines/duckdb/copy-columns.js')
    return change.add(table, await splice(engine as DuckDb, table, derivation, { folder: change.scratch(), partition }))
  }
  const { name, text } = engine.dialect
  const constants = Object.entries(derivation.constants ?? {}).map(([column, value]) => [column, text(value)] as const)
  const sqlOf = new Map([...constants, ...Object.entries(derivation.computed)])
  const columns = [...namesOf(table.columns), ...table.partitionBy].map((column) => {
    return `${sqlOf.get(column) ?? `p.${name(column)}`} AS ${name(column)}`
  })
  return change.write(
    engine,
    table,
    `SELECT ${columns.join(', ')} FROM ${derivation.from(derivation.rows)}`,
    partition,
    derivation.size,
  )
}

/** Replaces some of a table's files with what a derivation makes of their rows. */
export async function rewriteFiles(
  change: Change,
  engine: Engine,
  table: TableDefinition,
  files: readonly TableFile[],
  edit: Pick<Derivation, 'from' | 'computed'>,
): Promise<void> {
  for (const batch of inBatches(files, engine)) {
    await engine.scan('old_rows', table, batch)
    const derivation = { ...edit, rows: 'old_rows', size: rowsIn(batch), sources: batch }
    await writeDerived(change, engine, table, derivation, onlyPartition(batch))
    change.remove(table.name, batch)
  }
}
