import { withConnection } from './lease.js'
import { replaceRows } from './results.js'
import { RESULT_TABLES } from './tables.js'

/** Drops some tasks' results and queues them again, in one transaction. */
export const resetTasks = (url: string, ids: readonly number[]): Promise<void> =>
  withConnection(url, (mysql) =>
    mysql.transaction(async () => {
      for (const id of ids) {
        for (const [table] of RESULT_TABLES) await replaceRows(mysql, id, { table, columns: [], rows: [] })
      }
      await mysql.run(
        "UPDATE task SET task_status = 'waiting', finish_time = NULL WHERE task_id IN (?) AND task_status <> 'running'",
        [ids],
      )
    }),
  )
