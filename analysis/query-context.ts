import type { Config } from '../config/load.js'
import { readEtlState } from '../etl/plan/state.js'
import type { StoredTables } from '../model/stored-tables.js'
import type { Engine } from '../warehouse/engines/engine.js'
import { openEngine, withEngine } from '../warehouse/engines/open.js'
import { CopiedSnapshot } from '../warehouse/storage/copied-snapshot.js'
import { dayOf } from '../warehouse/storage/manifest.js'
import { openStore } from '../warehouse/storage/open.js'
import { type DayRange, openSnapshot, type Snapshot, withSnapshot } from '../warehouse/storage/snapshot.js'
import { workFolder } from '../warehouse/storage/work-folder.js'

/** A snapshot of the warehouse, and an engine to query it. Steps have fixed names, so run one analysis at a time. */
export interface QueryContext {
  readonly config: Config
  readonly engine: Engine
  readonly snapshot: Snapshot
}

/** Opens the latest snapshot, limited to `days`, and an engine, and closes both after `work`. */
export async function withQueryContext<Result>(
  config: Config,
  days: DayRange,
  work: (context: QueryContext) => Promise<Result>,
): Promise<Result> {
  return withSnapshot(await openStore(config), { days }, (snapshot) =>
    withEngine(config, (engine) => work({ config, engine, snapshot })),
  )
}

export interface OpenContext extends QueryContext {
  close(): Promise<void>
}

/** Opens the latest snapshot and the configured engine. */
export const openQueryContext = async (config: Config): Promise<OpenContext> =>
  withOwnEngine(config, await openSnapshot(await openStore(config)))

/** For queries that read little, such as summaries. A warehouse on HDFS then needs no Spark application. */
export async function openEmbeddedContext(config: Config): Promise<OpenContext> {
  if (!config.store) return openQueryContext(config)
  const store = await openStore(config)
  const snapshot = new CopiedSnapshot(await openSnapshot(store), store, await workFolder(config.dir, 'copies'))
  return withOwnEngine({ ...config, store: undefined, etl: { ...config.etl, engine: 'duckdb' } }, snapshot)
}

async function withOwnEngine(config: Config, snapshot: Snapshot): Promise<OpenContext> {
  try {
    const engine = await openEngine(config)
    return { config, engine, snapshot, close: () => engine.close().finally(snapshot.release) }
  } catch (error) {
    await snapshot.release()
    throw error
  }
}

/** Whether a table has rows on any day, including days that the snapshot was not opened for. */
export const hasRows = (snapshot: Snapshot, table: string): boolean =>
  (snapshot.tables.get(table)?.files.length ?? 0) > 0

/** The snapshot's tables, for the steps of model/. */
export function storedTables({ config, engine, snapshot }: QueryContext): StoredTables {
  const { settings = config, expiredBefore } = readEtlState(snapshot.manifest) ?? {}
  return {
    engine,
    settings,
    expiredBefore,
    days: (table) => [...new Set(snapshot.table(table.name).files.map((file) => dayOf(table, file)))].sort(),
    scan: (name, table, days) => snapshot.scan(engine, table.name, { days, as: name }),
  }
}
