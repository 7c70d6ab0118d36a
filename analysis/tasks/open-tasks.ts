import type { Config } from '../../config/load.js'
import { mysqlUrlOf } from '../../connectors/mysql/connection.js'
import type { TaskStore } from './task.js'

/** The tasks in MySQL if it is configured, else those in the data folder. There is nothing to close. */
export async function openTasks(config: Config): Promise<TaskStore> {
  const url = mysqlUrlOf(config)
  if (url) return (await import('./mysql-tasks.js')).mysqlTasks(config, url)
  return (await import('./folder-tasks.js')).folderTasks(config)
}
