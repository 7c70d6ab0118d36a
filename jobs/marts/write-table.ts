import { isOneOf } from '../../warehouse/engines/dialect.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { partitionFolders } from '../../warehouse/schema/partition.js'
import { namesOf, type TableDefinition } from '../../warehouse/schema/tables.js'
import { dayOf, rowsIn } from '../../warehouse/storage/manifest.js'
import type { TableFile, Transaction } from '../../warehouse/storage/transaction.js'
import type { MartInputs } from './inputs.js'
import type { MartTable } from './mart.js'
import { partitionValue } from './query.js'
import { checkPartitionKeys, rewriteKeptFiles } from './schema-change.js'

/** Which old data a build replaces. */
export type ReplaceScope = 'partitions' | 'days' | 'tables'

export interface WriteContext {
  readonly tx: Transaction
  readonly engine: Engine
  readonly inputs: MartInputs
  /** The days to build. If undefined, every row of the query is written. */
  readonly days: readonly string[] | undefined
  readonly replace: ReplaceScope
  warn(message: string): void
}

export interface BuiltTable {
  readonly name: string
  readonly layer: string
  /** Written by this build. */
  readonly rows: number
  readonly partitions: number
  readonly removedPartitions: number
}

const partitionKey = ({ partition }: TableFile) => JSON.stringify(partition)
const partitionsIn = (files: readonly TableFile[]) => new Set(files.map(partitionKey))

/** Writes a query's rows, replacing the partitions that they belong to. */
export async function writeTable(
  context: WriteContext,
  table: MartTable,
  after: TableDefinition,
  sql: string,
): Promise<BuiltTable> {
  const { tx, engine, replace } = context
  const { name, layer } = table
  const before = tx.manifest.tables[name] ?? after
  const old = tx.files(name)
  const replacesAll = replace === 'tables' || before.partitionBy.length === 0
  if (!replacesAll) checkPartitionKeys({ before, after, kept: old })

  await engine.view('_query', sql)
  const written = await tx.write(engine, after, rowsToWrite(context, after))
  const produced = partitionsIn(written)
  const unproduced = old.filter((file) => !produced.has(partitionKey(file)))
  const removed = replacesAll ? unproduced : await filesToRemove(context, table, after, { unproduced, written })
  const replaced = new Set([...produced, ...partitionsIn(removed)])
  const isReplaced = (file: TableFile) => replaced.has(partitionKey(file))
  tx.remove(name, old.filter(isReplaced))
  await rewriteKeptFiles(tx, engine, { before, after, kept: old.filter((file) => !isReplaced(file)) })

  return {
    name,
    layer,
    rows: rowsIn(written),
    partitions: produced.size,
    removedPartitions: partitionsIn(removed).size,
  }
}

function rowsToWrite({ engine: { dialect }, days }: WriteContext, { columns, partitionBy }: TableDefinition): string {
  const keys = partitionBy.map((key) => `${partitionValue(dialect, key)} AS ${dialect.name(key)}`)
  const rows = `SELECT ${[...namesOf(columns).map(dialect.name), ...keys]} FROM _query`
  return days && partitionBy.includes('dt')
    ? `SELECT * FROM (${rows}) AS keyed WHERE ${isOneOf(dialect, 'dt', days)}`
    : rows
}

/**
 * Chooses which old files to remove among those whose partition got no rows. In a day being built, a partition that an
 * input has is really empty, so it is removed. One that no input has is kept: its logs may have expired.
 */
async function filesToRemove(
  { inputs, days, replace, warn }: WriteContext,
  table: MartTable,
  definition: TableDefinition,
  { unproduced, written }: Record<'unproduced' | 'written', readonly TableFile[]>,
): Promise<TableFile[]> {
  const inDays = (wanted: readonly string[]) => unproduced.filter((file) => wanted.includes(dayOf(definition, file)))
  if (replace === 'days') return inDays([...(days ?? []), ...written.map((file) => dayOf(definition, file))])

  const isLimitedToDays = days !== undefined && definition.partitionBy.includes('dt')
  const candidates = isLimitedToDays ? inDays(days) : unproduced
  const covered = await inputs.covered(table, definition, candidates)
  const maybeStale = isLimitedToDays ? candidates.filter((file) => !covered.includes(file)) : covered
  const [first] = maybeStale
  if (first) {
    const others = partitionsIn(maybeStale).size - 1
    const named =
      partitionFolders(definition.partitionBy, first.partition).join('/') + (others ? ` and ${others} more` : '')
    warn(
      `${table.name} keeps ${named}, for which the query gave no rows; --replace ${isLimitedToDays ? 'days' : 'tables'} drops what is not produced`,
    )
  }
  return isLimitedToDays ? covered : []
}
