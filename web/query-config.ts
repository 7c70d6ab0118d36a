import { readMetadata } from '../config/data-folder.js'
import type { Config } from '../config/load.js'

/**
 * Returns the configuration for queries. It rereads the folder's settings, which a rebuild can change while the server
 * runs. It uses DuckDB for a local warehouse, because Spark takes seconds per query.
 */
export async function queryConfig(config: Config): Promise<Config> {
  const settings = (await readMetadata(config.dir))?.settings
  // Stated hosts apply to queries at once, before an `etl` has stored them.
  const stated = 'siteHosts' in config.stated && { siteHosts: config.siteHosts }
  return {
    ...config,
    ...settings,
    ...stated,
    sharesMemory: true,
    etl: { ...config.etl, engine: config.store ? 'spark' : 'duckdb' },
  }
}
