import { groupBy, sortBy, sumBy } from '../../common/collections.js'
import type { Engine } from '../engines/engine.js'
import type { TableDefinition } from '../schema/tables.js'
import { rowsIn } from './manifest.js'
import type { TableFile, Transaction } from './transaction.js'

const SMALL_BYTES = 32 * 2 ** 20
const MAX_SMALL_FILES = 3

/**
 * Picks the files of one partition to merge: the smallest, plus each next one that is at most twice their total size.
 * This size-tiered rule rewrites a row a few times in all, rather than on every run.
 */
export function filesToMerge<File extends { rows: number; bytes: number }>(files: readonly File[]): File[] {
  const small = files.filter(({ bytes }) => bytes < SMALL_BYTES).sort((a, b) => a.rows - b.rows)
  if (small.length <= MAX_SMALL_FILES) return []
  const merged = small.splice(0, small.length - MAX_SMALL_FILES + 1)
  for (const file of small) {
    if (file.rows <= 2 * rowsIn(merged)) merged.push(file)
  }
  return merged
}

/** Merges small files in those partitions of a table that have too many. */
export async function compact(tx: Transaction, engine: Engine, table: TableDefinition): Promise<void> {
  const files = byPartition(tx.files(table.name)).flatMap(filesToMerge)
  for (const batch of batchByPartition(files, engine)) {
    await engine.scan('small_files', table, batch, 0)
    await tx.write(engine, table, merged(engine, table, batch), {
      partition: onlyPartition(batch),
      rows: rowsIn(batch),
    })
    tx.remove(table.name, batch)
  }
}

/** Each Spark task writes its own file, so the hint sends the rows of one output file to one task. DuckDB ignores it. */
function merged({ dialect }: Engine, { partitionBy }: TableDefinition, files: readonly TableFile[]): string {
  const filesInEach = Math.ceil((4 * SMALL_BYTES * files.length) / sumBy(files, ({ bytes }) => bytes))
  const keys = [...partitionBy.map(dialect.name), '_output']
  return `SELECT /*+ REPARTITION(${keys}) */ *, ${dialect.divide('file_no', filesInEach)} AS _output FROM small_files`
}

/** Below this, a partition is not worth a statement of its own. */
const BATCH_ROWS = 250_000

/**
 * Splits files into batches of whole partitions, in order, for one statement each. A large partition gets its own batch,
 * because writing one partition streams and writing several buffers. A distributed engine takes all at once.
 */
export function batchByPartition(files: readonly TableFile[], engine: Engine, rows = BATCH_ROWS): TableFile[][] {
  const limit = engine.capabilities.distributed ? Infinity : rows
  const batches: TableFile[][] = []
  for (const partition of byPartition(files)) {
    const last = batches.at(-1)
    if (last && rowsIn(last) + rowsIn(partition) <= limit) last.push(...partition)
    else batches.push(partition)
  }
  return batches
}

/** The partition of some files, if they all share one. */
export function onlyPartition(files: readonly TableFile[]): readonly string[] | undefined {
  return byPartition(files).length === 1 ? files[0]?.partition : undefined
}

function byPartition(files: readonly TableFile[]): TableFile[][] {
  const groups = groupBy(files, ({ partition }) => JSON.stringify(partition))
  return sortBy(groups, ([key]) => key).map(([, group]) => group)
}
