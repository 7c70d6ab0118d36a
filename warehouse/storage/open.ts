import type { Config } from '../../config/load.js'
import { LocalStore } from './local-store.js'
import type { Store } from './store.js'

/** The configured store: a folder on HDFS, or else the data folder. */
export async function openStore(config: Config): Promise<Store> {
  if (config.store) return new (await import('./hdfs/store.js')).HdfsStore(config.store, config)
  return new LocalStore(config.dir)
}
