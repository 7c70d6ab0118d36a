import { mkdir } from 'node:fs/promises'
import path from 'node:path'
import { partitionOf } from '../../schema/partition.js'
import type { TableDefinition } from '../../schema/tables.js'
import { DUCKDB } from '../dialect.js'
import type { Engine, WriteOptions, WrittenFile } from '../engine.js'

const { text, name: quote } = DUCKDB

const GROUP_ROWS = 122_880
export const FILE_BYTES = 64 * 2 ** 20
/** DuckDB holds buffers for each partition that a statement writes, on each thread, and cannot spill them. */
const MAX_OPEN_PARTITIONS = 32
/** A partition of this size is written by a statement of its own, which streams. */
const LARGE_PARTITION_ROWS = 100_000

/**
 * COPY options for about this many rows. A large dictionary limit keeps URLs and agents dictionary-encoded, but DuckDB
 * allocates it in full for each column, which is most of the cost of a small file.
 */
export const parquetOptions = (rows = GROUP_ROWS / 5): string => `FORMAT parquet, COMPRESSION snappy,
  DICTIONARY_SIZE_LIMIT ${Math.ceil(Math.min(rows, GROUP_ROWS))}, STRING_DICTIONARY_PAGE_SIZE_LIMIT 16777216, WRITE_BLOOM_FILTER false`

/** Implements `Engine.write`. */
export async function writeParquet(
  engine: Engine,
  table: TableDefinition,
  select: string,
  options: WriteOptions,
): Promise<WrittenFile[]> {
  const { folder, partition, rows, isExpensive } = options
  if (rows === undefined || partition || table.partitionBy.length === 0) return copyTo(engine, table, select, options)
  if (!isExpensive) return writeByPartition(engine, table, select, { folder, rows })
  await engine.table('_unwritten', select)
  const written = await writeByPartition(engine, table, 'SELECT * FROM _unwritten', { folder, rows })
  await engine.drop('_unwritten')
  return written
}

/** Writes any number of partitions in bounded memory: each large one alone, and the small ones a few at a time. */
async function writeByPartition(
  engine: Engine,
  table: TableDefinition,
  select: string,
  options: { folder: string; rows: number },
): Promise<WrittenFile[]> {
  const written: WrittenFile[] = []
  let statements = 0
  async function write(query: string, rows: number, partition?: string[]) {
    written.push(
      ...(await copyTo(engine, table, query, { folder: `${options.folder}/${statements++}`, partition, rows })),
    )
  }
  const keys = table.partitionBy.map(quote)
  const isIn = (partition: string[]) =>
    keys.map((key, index) => `${key} = ${text(partition[index] ?? '')}`).join(' AND ')
  const partitions = await engine.rows<{ _values: string[]; _rows: number }>(
    `SELECT [${keys}] AS _values, count(*) AS _rows FROM (${select}) GROUP BY ${keys}`,
  )
  const large = partitions.filter(({ _rows }) => _rows >= LARGE_PARTITION_ROWS)
  const small = partitions.filter(({ _rows }) => _rows < LARGE_PARTITION_ROWS)
  for (const { _values, _rows } of large) {
    await write(`SELECT * FROM (${select}) WHERE ${isIn(_values)}`, Math.min(_rows, options.rows), _values)
  }

  const rest = `SELECT * FROM (${select}) WHERE NOT (${large.map(({ _values }) => isIn(_values)).join(' OR ') || false})`
  // Every file allocates dictionaries of this size, so it is one partition's and not the total.
  const rows = small.reduce((largest, { _rows }) => Math.max(largest, _rows), 1)
  if (small.length > MAX_OPEN_PARTITIONS) {
    const group = `(dense_rank() OVER (ORDER BY ${keys}) - 1) // ${MAX_OPEN_PARTITIONS}`
    await engine.table('_grouped', `SELECT *, ${group} AS _group FROM (${rest})`)
    for (const { _group } of await engine.rows<{ _group: number }>('SELECT DISTINCT _group FROM _grouped')) {
      await write(`SELECT * FROM _grouped WHERE _group = ${_group}`, rows)
    }
    await engine.drop('_grouped')
  } else if (small.length > 0) await write(rest, rows)
  return written
}

async function copyTo(
  engine: Engine,
  table: TableDefinition,
  select: string,
  { folder, partition, rows }: WriteOptions,
): Promise<WrittenFile[]> {
  const keys = partition ? [] : table.partitionBy.map(quote)
  const columns = table.columns.map(({ name, type }) => `CAST(${quote(name)} AS ${type}) AS ${quote(name)}`)
  const layout = keys.length > 0 ? `PARTITION_BY (${keys})` : `FILE_SIZE_BYTES ${FILE_BYTES}`
  await mkdir(path.dirname(folder), { recursive: true })
  const written = await engine.rows<{ filename: string; count: number; file_size_bytes: number }>(
    `COPY (SELECT ${[...columns, ...keys]} FROM (${select})) TO ${text(folder)} (${parquetOptions(rows)}, ${layout}, RETURN_STATS)`,
  )
  const { fixPaddedRuns } = await import('../../storage/parquet/padded-runs.js')
  return written
    .filter(({ count }) => count > 0)
    .map(({ filename, count, file_size_bytes }) => ({
      location: filename,
      partition: partition ?? partitionOf(filename, table.partitionBy),
      rows: count,
      bytes: fixPaddedRuns({ location: filename, bytes: file_size_bytes }),
    }))
}
