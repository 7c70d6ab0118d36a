import type { Config } from '../../config/load.js'

/** What callers need to know of an engine. They go by these, never by its name. */
export interface Capabilities {
  /** It spreads work over machines, so it takes all of a step's input at once rather than in batches that fit memory. */
  readonly distributed: boolean
  readonly readsHdfs: boolean
  /** Where log lines are parsed: in Node's worker threads, or by generated SQL. */
  readonly parser: 'threads' | 'sql'
}

export const CAPABILITIES = {
  duckdb: { distributed: false, readsHdfs: false, parser: 'threads' },
  spark: { distributed: true, readsHdfs: true, parser: 'sql' },
} as const satisfies Record<Config['etl']['engine'], Capabilities>

/** The configured engine's capabilities, without starting it. */
export const capabilitiesOf = (config: Config): Capabilities => CAPABILITIES[config.etl.engine]
