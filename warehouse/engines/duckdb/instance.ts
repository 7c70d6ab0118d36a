import { rm } from 'node:fs/promises'
import { createRequire } from 'node:module'
import type { DuckDBInstance } from '@duckdb/node-api'
import type { Config } from '../../../config/load.js'
import { workFolder } from '../../storage/work-folder.js'
import { memoryBudget } from '../memory.js'

// Importing this CommonJS package would first scan all of its files for export names.
const duckdb: typeof import('@duckdb/node-api') = createRequire(import.meta.url)('@duckdb/node-api')

/** An in-memory database, with one memory limit for all its connections. */
export interface Database {
  readonly instance: DuckDBInstance
  release(): Promise<void>
}

/** A server lives long, so it gives freed memory back to the system. A run is faster if it does not. */
const RETURN_MEMORY = {
  allocator_background_threads: 'true',
  allocator_flush_threshold: '16MB',
  allocator_bulk_deallocation_flush_threshold: '32MB',
}

/** By data folder. */
const shared = new Map<string, { readonly opened: Promise<Database>; users: number }>()

/** With `config.sharesMemory`, callers get the same database for as long as any of them has not released it. */
export async function acquireDatabase(config: Config): Promise<Database> {
  if (!config.sharesMemory) return openDatabase(config)
  const entry = shared.get(config.dir) ?? { opened: openDatabase(config), users: 0 }
  shared.set(config.dir, entry)
  entry.users++
  const isLastUser = () => --entry.users === 0 && shared.delete(config.dir)
  const { instance, release } = await entry.opened.catch((error) => {
    isLastUser()
    throw error
  })
  return { instance, release: async () => (isLastUser() ? release() : undefined) }
}

async function openDatabase(config: Config): Promise<Database> {
  const spill = await workFolder(config.dir, 'spill')
  const instance = await duckdb.DuckDBInstance.create(':memory:', {
    memory_limit: `${Math.floor(memoryBudget(config) / 2 ** 20)}MiB`,
    temp_directory: spill,
    preserve_insertion_order: 'false',
    autoinstall_known_extensions: 'false',
    autoload_known_extensions: 'false',
    enable_external_file_cache: 'false',
    ...(config.sharesMemory && RETURN_MEMORY),
  })
  async function release(): Promise<void> {
    instance.closeSync()
    await rm(spill, { recursive: true, force: true })
  }
  return { instance, release }
}
