import { mkdir, rm } from 'node:fs/promises'
import { createRequire } from 'node:module'
import path from 'node:path'
import type { DuckDBConnection, DuckDBInstance } from '@duckdb/node-api'
import { MillraceError, UsageError } from '../../../common/errors.js'
import type { Config } from '../../../config/load.js'
import { partitionOf } from '../../schema/partition.js'
import { type Column, namesOf, type TableDefinition } from '../../schema/tables.js'
import { workFolder } from '../../storage/work-folder.js'
import { DUCKDB } from '../dialect.js'
import {
  type Engine,
  type LocatedFile,
  ROW_ID_STRIDE,
  type TextFiles,
  type WriteOptions,
  type WrittenFile,
} from '../engine.js'
import { memoryBudget } from '../memory.js'
import { checkedTextScan } from './text.js'
import { toPlainValue } from './values.js'

// Importing this CommonJS package would first scan all of its files for export names.
const duckdb: typeof import('@duckdb/node-api') = createRequire(import.meta.url)('@duckdb/node-api')

const { text, name: quote } = DUCKDB

const GROUP_ROWS = 122_880

/**
 * The options for writing about so many rows. A dictionary that may hold a whole row group's values keeps URLs and agents
 * dictionary-encoded, but each column's is made at its full size, which is most of the cost of a small file.
 */
export const parquetOptions = (rows = GROUP_ROWS / 5): string => `FORMAT parquet, COMPRESSION snappy,
  DICTIONARY_SIZE_LIMIT ${Math.ceil(Math.min(rows, GROUP_ROWS))}, STRING_DICTIONARY_PAGE_SIZE_LIMIT 16777216, WRITE_BLOOM_FILTER false`
export const FILE_BYTES = 64 * 2 ** 20

/** Spark has no unsigned or 128-bit numbers, and its sum of whole numbers is a BIGINT. */
const SHARED_TYPES: Record<string, string> = {
  VARCHAR: 'STRING',
  UUID: 'STRING',
  INTEGER: 'INT',
  UTINYINT: 'SMALLINT',
  USMALLINT: 'INT',
  UINTEGER: 'BIGINT',
  UBIGINT: 'DECIMAL(20,0)',
  HUGEINT: 'BIGINT',
  BLOB: 'BINARY',
}

export async function openDuckDb(config: Config): Promise<DuckDb> {
  if (config.store) {
    throw new UsageError(
      `the embedded engine cannot reach the warehouse at ${config.store}; give etl, run, analyze, build and verify --engine spark, and query the tables with spark-sql or Hive`,
    )
  }
  const spill = await workFolder(config.dir, 'spill')
  const instance = await duckdb.DuckDBInstance.create(':memory:', {
    memory_limit: `${Math.floor(memoryBudget(config) / 2 ** 20)}MiB`,
    temp_directory: spill,
    preserve_insertion_order: 'false',
    autoinstall_known_extensions: 'false',
    autoload_known_extensions: 'false',
    enable_external_file_cache: 'false',
  })
  return new DuckDb(instance, await instance.connect(), spill)
}

/** The embedded engine. */
export class DuckDb implements Engine {
  readonly name = 'duckdb'
  readonly dialect = DUCKDB
  readonly #kinds = new Map<string, 'VIEW' | 'TABLE'>()

  constructor(
    readonly instance: DuckDBInstance,
    /** For what only this engine can do: streaming, appending, interrupting. */
    readonly connection: DuckDBConnection,
    private readonly spillFolder: string,
  ) {}

  async run(statement: string): Promise<void> {
    await this.connection.run(statement).catch(explain)
  }

  /** Runs statements a few at a time, each on one thread, and calls `onDone` for each in their order. */
  async runSideBySide(statements: readonly string[], lanes: number, onDone: (index: number) => void): Promise<void> {
    // A connection spins while one of the engine's own threads has its only task.
    await this.run('SET threads = 1')
    let next = 0
    let reported = 0
    const finished = new Set<number>()
    const runLane = async () => {
      const connection = await this.instance.connect()
      const start = () => {
        const index = next++
        const statement = statements[index]
        return statement === undefined ? undefined : connection.run(statement).then(() => index, explain)
      }
      let running = start()
      try {
        while (running) {
          finished.add(await running)
          running = start()
          while (finished.delete(reported)) onDone(reported++)
        }
      } catch (error) {
        next = statements.length
        finished.clear()
        await running?.catch(() => {})
        throw error
      } finally {
        connection.closeSync()
      }
    }
    const outcomes = await Promise.allSettled(statements.slice(0, lanes).map(runLane))
    await this.run('RESET threads')
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason
  }

  async rows<Row>(select: string): Promise<Row[]> {
    const reader = await this.connection.runAndReadAll(select).catch(explain)
    return reader.convertRowObjects(toPlainValue) as Row[]
  }

  async describe(select: string): Promise<Column[]> {
    const columns = await this.rows<{ column_name: string; column_type: string }>(`DESCRIBE ${select}`)
    return columns.map(({ column_name, column_type }) => ({
      name: column_name,
      type: SHARED_TYPES[column_type] ?? column_type,
    }))
  }

  view(name: string, select: string): Promise<void> {
    return this.#create('VIEW', name, select)
  }

  table(name: string, select: string): Promise<void> {
    return this.#create('TABLE', name, select)
  }

  async tableInParts(name: string, parts: number, select: (part?: number) => string): Promise<void> {
    await this.table(name, select(0))
    for (let part = 1; part < parts; part++) await this.run(`INSERT INTO ${quote(name)} ${select(part)}`)
  }

  async drop(name: string): Promise<void> {
    const kind = this.#kinds.get(name)
    if (this.#kinds.delete(name)) await this.run(`DROP ${kind} ${quote(name)}`)
  }

  scan(name: string, table: TableDefinition, files: readonly LocatedFile[], firstFile?: number): Promise<void> {
    return this.view(name, scanOf(table, files, firstFile))
  }

  async scanText(name: string, files: TextFiles): Promise<void> {
    await this.view(name, await checkedTextScan(this, files, fileList))
  }

  async write(
    table: TableDefinition,
    select: string,
    { folder, partition, rows }: WriteOptions,
  ): Promise<WrittenFile[]> {
    const keys = partition ? [] : table.partitionBy.map(quote)
    const columns = table.columns.map(({ name, type }) => `CAST(${quote(name)} AS ${type}) AS ${quote(name)}`)
    const layout = keys.length > 0 ? `PARTITION_BY (${keys})` : `FILE_SIZE_BYTES ${FILE_BYTES}`
    await mkdir(path.dirname(folder), { recursive: true })
    const written = await this.rows<{ filename: string; count: number; file_size_bytes: number }>(
      `COPY (SELECT ${[...columns, ...keys]} FROM (${select})) TO ${text(folder)} (${parquetOptions(rows)}, ${layout}, RETURN_STATS)`,
    )
    const { shortenRuns } = await import('../../storage/parquet/short-runs.js')
    return written
      .filter(({ count }) => count > 0)
      .map(({ filename, count, file_size_bytes }) => ({
        location: filename,
        partition: partition ?? partitionOf(filename, table.partitionBy),
        rows: count,
        bytes: shortenRuns({ location: filename, bytes: file_size_bytes }),
      }))
  }

  async close(): Promise<void> {
    this.connection.closeSync()
    this.instance.closeSync()
    await rm(this.spillFolder, { recursive: true, force: true })
  }

  async #create(kind: 'VIEW' | 'TABLE', name: string, select: string): Promise<void> {
    if (this.#kinds.get(name) !== kind) await this.drop(name)
    await this.run(`CREATE OR REPLACE ${kind} ${quote(name)} AS ${select}`)
    this.#kinds.set(name, kind)
  }
}

/** Paths as a list for a reader function, which would take `*`, `?` and `[` in them for a glob. */
export const fileList = (paths: readonly string[]): string =>
  `[${paths.map((file) => text(file.replace(/[*?[]/g, '[$&]')))}]`

/** The query behind `Engine.scan`. */
export function scanOf(table: TableDefinition, files: readonly LocatedFile[], firstFile?: number): string {
  const numbered = firstFile !== undefined
  if (files.length === 0) {
    const keys = table.partitionBy.map((name): Column => ({ name, type: 'STRING' }))
    const numbers = numbered ? ['file_no', 'row_id'].map((name): Column => ({ name, type: 'BIGINT' })) : []
    const columns = [...table.columns, ...keys, ...numbers]
    return `SELECT ${columns.map(({ name, type }) => `CAST(NULL AS ${type}) AS ${quote(name)}`)} WHERE false`
  }
  // Partition values come from the list, not the path, which may hold a user's `=` anywhere.
  const keys = table.partitionBy.map((key, index) => {
    const values = files.map(({ partition }) => text(partition[index] ?? ''))
    return `${new Set(values).size === 1 ? values[0] : `[${values}][file_index::BIGINT + 1]`} AS ${quote(key)}`
  })
  const fileNo = `(file_index::BIGINT + ${firstFile})`
  const numbers = numbered ? [`${fileNo} AS file_no`, `${fileNo} * ${ROW_ID_STRIDE} + file_row_number AS row_id`] : []
  return `SELECT ${[...namesOf(table.columns).map(quote), ...keys, ...numbers]}
    FROM read_parquet(${fileList(files.map(({ location }) => location))}, hive_partitioning = false)`
}

function explain(error: Error): never {
  if (/No space left on device|Disk quota exceeded|max_temp_directory_size/.test(error.message)) {
    throw Object.assign(error, { code: 'ENOSPC' })
  }
  if (error.message.startsWith('Out of Memory')) {
    throw new MillraceError('the engine ran out of memory; give it more with --memory', { cause: error })
  }
  throw error
}
