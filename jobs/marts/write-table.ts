import { UsageError } from '../../common/errors.js'
import { isOneOf } from '../../warehouse/engines/dialect.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { partitionFolders } from '../../warehouse/schema/partition.js'
import { namesOf, type TableDefinition } from '../../warehouse/schema/tables.js'
import { dayOf, rowsIn } from '../../warehouse/storage/manifest.js'
import type { TableFile, Transaction } from '../../warehouse/storage/transaction.js'
import type { MartInputs } from './inputs.js'
import type { MartTable } from './mart.js'
import { partitionValue } from './query.js'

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

const HINT = 'change the query back, or drop those partitions with --replace tables'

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
  if (!replacesAll && old.length > 0) checkPartitionKeys(before, after)

  await engine.view('_query', sql)
  const written = await tx.write(engine, after, rowsToWrite(context, after))
  const produced = partitionsIn(written)
  const unproduced = old.filter((file) => !produced.has(partitionKey(file)))
  const removed = replacesAll ? unproduced : await filesToRemove(context, table, after, { unproduced, written })
  const replaced = new Set([...produced, ...partitionsIn(removed)])
  const isReplaced = (file: TableFile) => replaced.has(partitionKey(file))
  tx.remove(name, old.filter(isReplaced))
  const kept = old.filter((file) => !isReplaced(file))
  await rewriteKeptFiles(context, after, kept)

  const removedPartitions = partitionsIn(removed).size
  return { name, layer, rows: rowsIn(written), partitions: produced.size, removedPartitions }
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

/** Rewrites old files if the columns changed, so that all of a table's files match. Throws if a value would be lost. */
async function rewriteKeptFiles({ tx, engine }: WriteContext, after: TableDefinition, kept: readonly TableFile[]) {
  const before = tx.manifest.tables[after.name] ?? after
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
function checkPartitionKeys(before: TableDefinition, after: TableDefinition): void {
  if (String(before.partitionBy) === String(after.partitionBy)) return
  const keys = ({ partitionBy }: TableDefinition) => `[${partitionBy.join(', ')}]`
  throw new UsageError(`its partitions are by ${keys(before)}, and would now be by ${keys(after)}; ${HINT}`)
}
