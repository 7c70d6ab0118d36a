import type { TableDefinition } from '../../schema/tables.js'
import type { Engine, WrittenFile } from '../engine.js'

/** The embedded engine holds buffers for each partition of a statement, on each thread, and cannot spill them. */
const SLICE_PARTITIONS = 32
/** A partition of this size is written alone, which streams. */
const LARGE_ROWS = 100_000

/** Writes a query's rows to any number of partitions, a few at a time, each slice in a folder from `newFolder`. */
export async function writeInSlices(
  engine: Engine,
  table: TableDefinition,
  { select: whole, rows: most }: { select: string; rows: number },
  newFolder: () => string,
): Promise<WrittenFile[]> {
  const { name, text } = engine.dialect
  const keys = table.partitionBy.map(name)
  const all = await engine.rows<{ partition: string[]; size: number }>(
    `SELECT [${keys}] AS ${name('partition')}, count(*) AS size FROM (${whole}) GROUP BY ${keys}`,
  )
  const isIn = (partition: string[]) =>
    keys.map((key, index) => `${key} = ${text(partition[index] ?? '')}`).join(' AND ')
  const large = all.filter(({ size }) => size >= LARGE_ROWS)
  const written = []
  for (const { partition, size } of large) {
    const own = `SELECT * FROM (${whole}) WHERE ${isIn(partition)}`
    written.push(...(await engine.write(table, own, { folder: newFolder(), partition, rows: Math.min(size, most) })))
  }

  const sizes = all.filter((each) => !large.includes(each))
  if (sizes.length === 0) return written
  const select = `SELECT * FROM (${whole}) WHERE NOT (${large.map(({ partition }) => isIn(partition)).join(' OR ') || false})`
  // Every file pays for dictionaries of this size, so it is that of a partition and not of them all.
  const rows = sizes.reduce((largest, { size }) => Math.max(largest, size), 1)
  if (sizes.length <= SLICE_PARTITIONS)
    return [...written, ...(await engine.write(table, select, { folder: newFolder(), rows }))]

  await engine.table(
    '_sliced',
    `SELECT *, (dense_rank() OVER (ORDER BY ${keys}) - 1) // ${SLICE_PARTITIONS} AS _slice FROM (${select})`,
  )
  for (const { _slice } of await engine.rows<{ _slice: number }>('SELECT DISTINCT _slice FROM _sliced')) {
    const slice = `SELECT * FROM _sliced WHERE _slice = ${_slice}`
    written.push(...(await engine.write(table, slice, { folder: newFolder(), rows })))
  }
  await engine.drop('_sliced')
  return written
}
