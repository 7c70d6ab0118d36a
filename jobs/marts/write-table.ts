import { isOneOf } from '../../warehouse/engines/dialect.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { partitionFolders } from '../../warehouse/schema/partition.js'
import { namesOf, type TableDefinition } from '../../warehouse/schema/tables.js'
import { dayOf, rowsIn } from '../../warehouse/storage/manifest.js'
import type { TableFile, Transaction } from '../../warehouse/storage/transaction.js'
import type { Inputs } from './inputs.js'
import type { MartTable } from './mart.js'
import { partitionValue } from './query.js'
import { refuseNewKeys, reshape } from './reshape.js'

/** How much old data a build's rows take the place of. */
export type Replace = 'partitions' | 'days' | 'tables'

export interface WriteContext {
  readonly tx: Transaction
  readonly engine: Engine
  readonly inputs: Inputs
  /** The days being built. Without them, whatever the queries give. */
  readonly days: readonly string[] | undefined
  readonly replace: Replace
  warn(message: string): void
}

export interface BuiltTable {
  readonly name: string
  readonly layer: string
  /** What this build wrote. */
  readonly rows: number
  readonly partitions: number
  /** The partitions that now have no rows. */
  readonly removedPartitions: number
}

const keyOf = ({ partition }: TableFile) => JSON.stringify(partition)
const partitionsIn = (files: readonly TableFile[]) => new Set(files.map(keyOf))

/** Writes a query's rows in place of the partitions that they fall in. */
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
  const isWhole = replace === 'tables' || before.partitionBy.length === 0
  if (!isWhole) refuseNewKeys({ before, after, kept: old })

  await engine.view('_query', sql)
  const written = await tx.write(engine, after, rowsToWrite(context, after))
  const produced = partitionsIn(written)
  const unproduced = old.filter((file) => !produced.has(keyOf(file)))
  const removed = isWhole ? unproduced : await emptied(context, table, after, { unproduced, written })
  const gone = new Set([...produced, ...partitionsIn(removed)])
  tx.remove(
    name,
    old.filter((file) => gone.has(keyOf(file))),
  )
  await reshape(tx, engine, { before, after, kept: old.filter((file) => !gone.has(keyOf(file))) })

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
 * Of the old files for which the query gave no rows, those that go. A partition of a day being built goes if an input
 * has it, since then the query has looked and found nothing. One that no input has stays: its logs may have expired.
 */
async function emptied(
  { inputs, days, replace, warn }: WriteContext,
  table: MartTable,
  definition: TableDefinition,
  { unproduced, written }: Record<'unproduced' | 'written', readonly TableFile[]>,
): Promise<TableFile[]> {
  const inDays = (wanted: readonly string[]) => unproduced.filter((file) => wanted.includes(dayOf(definition, file)))
  if (replace === 'days') return inDays([...(days ?? []), ...written.map((file) => dayOf(definition, file))])

  const isOfDays = days !== undefined && definition.partitionBy.includes('dt')
  const candidates = isOfDays ? inDays(days) : unproduced
  const covered = await inputs.covered(table, definition, candidates)
  const doubtful = isOfDays ? candidates.filter((file) => !covered.includes(file)) : covered
  const [first] = doubtful
  if (first) {
    const others = partitionsIn(doubtful).size - 1
    const named =
      partitionFolders(definition.partitionBy, first.partition).join('/') + (others ? ` and ${others} more` : '')
    warn(
      `${table.name} keeps ${named}, for which the query gave no rows; --replace ${isOfDays ? 'days' : 'tables'} drops what is not produced`,
    )
  }
  return isOfDays ? covered : []
}
