import type { Config } from '../config/load.js'
import type { Engine } from '../warehouse/engines/engine.js'
import { withEngine } from '../warehouse/engines/open.js'
import { openStore } from '../warehouse/storage/open.js'
import { type DayRange, type Snapshot, withSnapshot } from '../warehouse/storage/snapshot.js'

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

/** Whether a table has rows on any day, including days that the snapshot was not opened for. */
export const hasRows = (snapshot: Snapshot, table: string): boolean =>
  (snapshot.tables.get(table)?.files.length ?? 0) > 0
