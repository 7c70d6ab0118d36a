import { readMetadata } from '../config/data-folder.js'
import type { Config } from '../config/load.js'

/**
 * The configuration to read the warehouse with: the settings that built it, which a rebuild can change under a running
 * server, and the embedded engine wherever that can reach the files, since Spark takes seconds to answer.
 */
export async function queryConfig(config: Config): Promise<Config> {
  const settings = (await readMetadata(config.dir))?.settings
  return { ...config, ...settings, etl: { ...config.etl, engine: config.store ? 'spark' : 'duckdb' } }
}
