import type { Config } from '../config/load.js'
import type { Engine } from '../warehouse/engines/engine.js'
import { withEngine } from '../warehouse/engines/open.js'
import { openStore } from '../warehouse/storage/open.js'
import { type DayRange, type Snapshot, withSnapshot } from '../warehouse/storage/snapshot.js'

/** One committed state of the warehouse, and an engine to read it with. Steps have fixed names: run one call at a time. */
export interface QueryContext {
  readonly config: Config
  readonly engine: Engine
  readonly snapshot: Snapshot
}

/** Opens the latest state of the warehouse, or some days of it, for one piece of work. */
export async function withQueryContext<Result>(
  config: Config,
  days: DayRange,
  work: (context: QueryContext) => Promise<Result>,
): Promise<Result> {
  return withSnapshot(await openStore(config), { days }, (snapshot) =>
    withEngine(config, (engine) => work({ config, engine, snapshot })),
  )
}

/** The manifest tells, whichever days the snapshot was opened for. */
export const hasRows = (snapshot: Snapshot, table: string): boolean =>
  (snapshot.tables.get(table)?.files.length ?? 0) > 0
