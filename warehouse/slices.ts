import type { Engine, WrittenFile } from './engine.js'
import type { TableDefinition } from './tables.js'

/** The embedded engine holds buffers for each partition of a statement, on each thread, and cannot spill them. */
const SLICE_PARTITIONS = 32

/** Writes a query's rows to any number of partitions, a few at a time, each slice in a folder from `newFolder`. */
export async function writeInSlices(
  engine: Engine,
  table: TableDefinition,
  select: string,
  newFolder: () => string,
): Promise<WrittenFile[]> {
  const keys = table.partitionBy.map(engine.dialect.name)
  const sizes = await engine.rows<{ size: number }>(`SELECT count(*) AS size FROM (${select}) GROUP BY ${keys}`)
  // Every file pays for dictionaries of this size, so it is that of a partition and not of them all.
  const rows = sizes.reduce((most, { size }) => Math.max(most, size), 1)
  if (sizes.length <= SLICE_PARTITIONS) return engine.write(table, select, { folder: newFolder(), rows })

  await engine.table(
    '_sliced',
    `SELECT *, (dense_rank() OVER (ORDER BY ${keys}) - 1) // ${SLICE_PARTITIONS} AS _slice FROM (${select})`,
  )
  const written = []
  for (const { _slice } of await engine.rows<{ _slice: number }>('SELECT DISTINCT _slice FROM _sliced')) {
    const slice = `SELECT * FROM _sliced WHERE _slice = ${_slice}`
    written.push(...(await engine.write(table, slice, { folder: newFolder(), rows })))
  }
  await engine.drop('_sliced')
  return written
}
