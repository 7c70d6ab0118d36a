import type { DuckDBConnection } from '@duckdb/node-api'
import { MillraceError, UsageError } from '../../../common/errors.js'
import type { Config } from '../../../config/load.js'
import type { Column, TableDefinition } from '../../schema/tables.js'
import { CAPABILITIES } from '../capabilities.js'
import type { Derivation } from '../derivation.js'
import { DUCKDB } from '../dialect.js'
import type { Engine, LocatedFile, PartitionTarget, TextFiles, WriteOptions, WrittenFile } from '../engine.js'
import { acquireDatabase } from './instance.js'
import { fileList, scanOf } from './scan.js'
import { checkedTextScan } from './text.js'
import { toPlainValue } from './values.js'
import { writeParquet } from './write.js'

const quote = DUCKDB.name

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

/** Hive functions that DuckDB lacks, so that one query runs on both engines. */
const HIVE_FUNCTIONS = [
  'nvl(value, fallback) AS coalesce(value, fallback)',
  'collect_list(value) AS coalesce(list(value) FILTER (value IS NOT NULL), [])',
  'collect_set(value) AS coalesce(list(DISTINCT value) FILTER (value IS NOT NULL), [])',
  'sort_array(items) AS list_sort(items)',
  "array_join(items, separator) AS CASE WHEN len(items) = 0 THEN '' ELSE array_to_string(items, separator) END",
]

let schemas = 0

export async function openDuckDb(config: Config): Promise<DuckDb> {
  if (config.store) {
    throw new UsageError(
      `the embedded engine cannot reach the warehouse at ${config.store}; give etl, run, analyze, build and verify --engine spark, and query the tables with spark-sql or Hive`,
    )
  }
  const { instance, release } = await acquireDatabase(config)
  if (!config.sharesMemory) return new DuckDb(() => instance.connect(), await instance.connect(), release)

  // Engines that share a database use the same names, so each has a schema of its own.
  const schema = `engine_${++schemas}`
  async function connect(): Promise<DuckDBConnection> {
    const connection = await instance.connect()
    await connection.run(`CREATE SCHEMA IF NOT EXISTS ${schema}; USE ${schema}`)
    return connection
  }
  async function dropSchema(): Promise<void> {
    const connection = await instance.connect()
    await connection.run(`DROP SCHEMA ${schema} CASCADE`).finally(() => connection.closeSync())
  }
  const connection = await connect().catch((error) => release().then(() => Promise.reject(error)))
  return new DuckDb(connect, connection, () => dropSchema().finally(release))
}

/** The embedded engine. */
export class DuckDb implements Engine {
  readonly capabilities = CAPABILITIES.duckdb
  readonly dialect = DUCKDB
  readonly #kinds = new Map<string, 'VIEW' | 'TABLE'>()

  constructor(
    private readonly newConnection: () => Promise<DuckDBConnection>,
    /** For what only this engine can do: streaming results and appending rows. */
    readonly connection: DuckDBConnection,
    private readonly onClose?: () => Promise<void>,
  ) {}

  async run(statement: string): Promise<void> {
    await this.connection.run(statement).catch(translateError)
  }

  /** Runs statements a few at a time, each on one thread, and calls `onDone` for each in their order. */
  async runConcurrently(
    statements: readonly string[],
    concurrency: number,
    onDone: (index: number) => void,
  ): Promise<void> {
    // With more threads, a connection busy-waits whenever one of DuckDB's own threads runs its only task.
    await this.run('SET threads = 1')
    let next = 0
    let reported = 0
    const finished = new Set<number>()
    const runQueue = async () => {
      const connection = await this.newConnection()
      const start = () => {
        const index = next++
        const statement = statements[index]
        return statement === undefined ? undefined : connection.run(statement).then(() => index, translateError)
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
    const outcomes = await Promise.allSettled(statements.slice(0, concurrency).map(runQueue))
    await this.run('RESET threads')
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason
  }

  async rows<Row>(select: string): Promise<Row[]> {
    const reader = await this.connection.runAndReadAll(select).catch(translateError)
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

  write(table: TableDefinition, select: string, options: WriteOptions): Promise<WrittenFile[]> {
    return writeParquet(this, table, select, options)
  }

  async copyColumns(table: TableDefinition, derivation: Derivation, target: PartitionTarget): Promise<WrittenFile[]> {
    return (await import('./copy-columns.js')).copyColumns(this, table, derivation, target)
  }

  enableHiveCompatibility(): Promise<void> {
    return this.run(["SET TimeZone = 'UTC'", ...HIVE_FUNCTIONS.map((macro) => `CREATE MACRO ${macro}`)].join('; '))
  }

  async connect(): Promise<DuckDb> {
    return new DuckDb(this.newConnection, await this.newConnection())
  }

  interrupt(): void {
    this.connection.interrupt()
  }

  async close(): Promise<void> {
    this.connection.closeSync()
    await this.onClose?.()
  }

  async #create(kind: 'VIEW' | 'TABLE', name: string, select: string): Promise<void> {
    if (this.#kinds.get(name) !== kind) await this.drop(name)
    await this.run(`CREATE OR REPLACE ${kind} ${quote(name)} AS ${select}`)
    this.#kinds.set(name, kind)
  }
}

function translateError(error: Error): never {
  if (/No space left on device|Disk quota exceeded|max_temp_directory_size/.test(error.message)) {
    throw Object.assign(error, { code: 'ENOSPC' })
  }
  if (error.message.startsWith('Out of Memory')) {
    throw new MillraceError('the engine ran out of memory; give it more with --memory', { cause: error })
  }
  throw error
}
