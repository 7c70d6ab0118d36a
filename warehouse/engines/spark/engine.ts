import type { Config } from '../../../config/load.js'
import { prepareFolder } from '../../../config/remember.js'
import { partitionOf } from '../../schema/partition.js'
import type { Column, TableDefinition } from '../../schema/tables.js'
import { openStore } from '../../storage/open.js'
import type { Store, WorkFolder } from '../../storage/store.js'
import { CAPABILITIES } from '../capabilities.js'
import {
  type Engine,
  type LocatedFile,
  ROW_ID_STRIDE,
  type TextFiles,
  type WriteOptions,
  type WrittenFile,
} from '../engine.js'
import { emptyScan, storedColumns } from '../scan.js'
import { type SparkApplication, startApplication } from './application.js'
import { SPARK } from './dialect.js'
import type { SparkSettings } from './settings.js'
import type { FileScan } from './text.js'
import { checkedTextScan } from './text.js'

const { text, name: quote } = SPARK

export async function openSpark(config: Config, overrides: SparkSettings = {}): Promise<Spark> {
  const store = await openStore(config)
  await prepareFolder(config.dir)
  // Working files go beside the warehouse, which every executor can reach.
  const scratch = await store.workFolder('spark')
  try {
    return new Spark(await startApplication(config, overrides), store, scratch)
  } catch (error) {
    await scratch.release()
    throw error
  }
}

/** The distributed engine: one Spark application, for as long as it is open. */
export class Spark implements Engine {
  readonly capabilities = CAPABILITIES.spark
  readonly dialect = SPARK
  /** The folder of each `table`. Files are used because a cache is recomputed after a lost executor, with other row numbers. */
  readonly #folders = new Map<string, string>()
  #names = 0

  constructor(
    private readonly application: SparkApplication,
    private readonly store: Store,
    private readonly scratch: WorkFolder,
  ) {}

  async run(statement: string): Promise<void> {
    await this.application.call('run', { statement })
  }

  rows<Row>(select: string): Promise<Row[]> {
    return this.application.call('rows', { select })
  }

  async describe(select: string): Promise<Column[]> {
    const columns = await this.application.call<[string, string][]>('describe', { select })
    return columns.map(([name, type]) => ({ name, type: SHARED_TYPES[type] ?? type.toUpperCase() }))
  }

  async view(name: string, select: string): Promise<void> {
    await this.run(`CREATE OR REPLACE TEMPORARY VIEW ${quote(name)} AS ${select}`)
    await this.#free(name)
  }

  async table(name: string, select: string): Promise<void> {
    const folder = `${this.scratch.path}/${this.#names++}`
    await this.application.call('keep', { name: quote(name), select, url: urlOf(this.store.locate(folder)) })
    await this.#free(name)
    this.#folders.set(name, folder)
  }

  tableInParts(name: string, _parts: number, select: (part?: number) => string): Promise<void> {
    return this.table(name, select())
  }

  async drop(name: string): Promise<void> {
    await this.application.call('forget', { name })
    await this.#free(name)
  }

  async scan(name: string, table: TableDefinition, files: readonly LocatedFile[], firstFile?: number): Promise<void> {
    const numbered = firstFile !== undefined
    const keys = table.partitionBy
    if (files.length === 0) return this.view(name, emptyScan(SPARK, table, numbered))
    const rows = await this.scanFiles({
      format: 'parquet',
      columns: table.columns,
      metadata: numbered ? ['_metadata.row_index AS _row_index'] : [],
      files: files.map(({ location, partition }, index) => ({
        location,
        labels: {
          ...Object.fromEntries(keys.map((key, place) => [key, text(partition[place] ?? '')])),
          ...(numbered && { file_no: `${firstFile + index}L` }),
        },
      })),
    })
    const numbers = numbered ? ['file_no', `file_no * ${ROW_ID_STRIDE} + _row_index AS row_id`] : []
    await this.view(
      name,
      `SELECT ${[...storedColumns(SPARK, table, files), ...keys.map(quote), ...numbers]} FROM (${rows})`,
    )
  }

  async scanText(name: string, files: TextFiles): Promise<void> {
    await this.view(name, await checkedTextScan(this, files))
  }

  /** A query for the rows of one or more files, each row with its file's labels. */
  async scanFiles({ format, columns, options, files, metadata = [] }: FileScan): Promise<string> {
    const view = `millrace_files_${this.#names++}`
    const paths = await this.application.call<string[]>('read', {
      name: view,
      format,
      schema: columns.map(({ name, type }) => `${quote(name)} ${type}`).join(', '),
      // Stop Spark from expanding globs in the paths, and from inferring partition columns from them.
      options: { ...options, __globPaths__: 'false', recursiveFileLookup: 'true' },
      urls: files.map(({ location }) => urlOf(location)),
      columns: ['*', '_metadata.file_path AS _file_path', ...metadata],
    })
    const labels = Object.entries(files[0]?.labels ?? {})
    if (files.every((file) => labels.every(([label, value]) => file.labels?.[label] === value))) {
      return `SELECT ${['*', ...labels.map(([label, value]) => `${value} AS ${quote(label)}`)]} FROM ${view}`
    }
    const values = files.map((file, index) => `(${[text(paths[index] ?? ''), ...Object.values(file.labels ?? {})]})`)
    const names = labels.map(([label]) => quote(label))
    // If Spark spells a path differently, fail rather than lose its rows in the join.
    const found = names.map((name) => `coalesce(${name}, raise_error('unexpected file ' || _file_path)) AS ${name}`)
    return `SELECT /*+ BROADCAST(files) */ ${view}.*, ${found} FROM ${view}
      LEFT JOIN (VALUES ${values}) AS files (_listed_path, ${names}) ON _listed_path = _file_path`
  }

  async write(table: TableDefinition, select: string, { folder, partition }: WriteOptions): Promise<WrittenFile[]> {
    const keys = partition ? [] : table.partitionBy
    const columns = table.columns.map(({ name, type }) => `${stored(quote(name), type)} AS ${quote(name)}`)
    const written = await this.application.call<{ path: string; rows: number; bytes: number }[]>('write', {
      select: `SELECT ${[...columns, ...keys.map(quote)]} FROM (${select})`,
      url: urlOf(folder),
      partitionBy: keys,
    })
    return written
      .filter(({ rows }) => rows > 0)
      .map(({ path, rows, bytes }) => ({
        location: `${folder}/${path}`,
        partition: partition ?? partitionOf(path, keys),
        rows,
        bytes,
      }))
  }

  async enableHiveCompatibility(): Promise<void> {}

  async close(): Promise<void> {
    await this.application.stop()
    await this.scratch.release()
  }

  async #free(name: string): Promise<void> {
    const folder = this.#folders.get(name)
    this.#folders.delete(name)
    if (folder) await this.store.remove(folder)
  }
}

const SHARED_TYPES: Record<string, string> = { timestamp_ntz: 'TIMESTAMP', void: 'INT' }

/** Matches DuckDB's files: a TIMESTAMP has no zone, and the CASE keeps every column nullable. */
const stored = (value: string, type: string) =>
  `CASE WHEN spark_partition_id() >= 0 THEN CAST(${value} AS ${type === 'TIMESTAMP' ? 'TIMESTAMP_NTZ' : type}) END`

/** Spark would look for a bare path on the cluster's default file system. */
const urlOf = (location: string) => (location.startsWith('/') ? `file://${location}` : location)
