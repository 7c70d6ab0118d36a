import type { Config } from '../../config/load.js'
import { mysqlUrlOf } from '../../connectors/mysql/url.js'
import type { TaskStore } from './task.js'

/** Opens the MySQL task store if MySQL is configured, otherwise the one in the data folder. Neither needs closing. */
export async function openTasks(config: Config): Promise<TaskStore> {
  const url = mysqlUrlOf(config)
  if (url) return (await import('./mysql/store.js')).mysqlTasks(config, url)
  return (await import('./folder-tasks.js')).folderTasks(config)
}
