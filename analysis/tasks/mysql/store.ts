import type { Config } from '../../../config/load.js'
import type { MysqlClient } from '../../../connectors/mysql/client.js'
import { describeMysql } from '../../../connectors/mysql/url.js'
import { localNow, MAX_ATTEMPTS, serializeTask, TOO_MANY_ATTEMPTS } from '../shared.js'
import type { Task, TaskClaim, TaskStatus, TaskStore } from '../task.js'
import { endTask, holdClaim, isHeld, LEASE_COLUMNS, type TaskLease, takeLease, withConnection } from './lease.js'
import { readResult } from './results.js'
import { createMissingTables } from './tables.js'

const STATUSES: readonly TaskStatus[] = ['waiting', 'running', 'done', 'failed']

const SESSION_TASKS = "task t LEFT JOIN task_lease l USING (task_id) WHERE (task_type = 'session' OR task_type IS NULL)"
const IS_WAITING = "(task_status = 'waiting' OR task_status IS NULL)"

async function selectTasks(mysql: MysqlClient, rest: string, values: unknown[]): Promise<Task[]> {
  const rows = await mysql.rows<Omit<Task, 'status'> & { status: string }>(
    `SELECT task_id AS id, coalesce(task_name, '') AS name, lower(coalesce(task_status, 'waiting')) AS status,
      coalesce(CAST(task_param AS CHAR), '{}') AS parameters, CAST(create_time AS CHAR) AS createTime,
      CAST(start_time AS CHAR) AS startTime, CAST(finish_time AS CHAR) AS finishTime, l.error
    FROM ${SESSION_TASKS} ${rest}`,
    values,
  )
  return rows.map((row) => {
    const status = STATUSES.find((known) => known === row.status)
    if (!status) return { ...row, status: 'failed', error: `its task_status is ${row.status}, which no worker takes` }
    return { ...row, status, error: status === 'failed' ? row.error : null }
  })
}

const selectTask = async (mysql: MysqlClient, id: number) => (await selectTasks(mysql, 'AND task_id = ?', [id]))[0]

/** Stores tasks in the `task` table, which other applications may also write. Leases and errors are in `task_lease`. */
export function mysqlTasks(config: Config, url: string): TaskStore {
  let hasTables = false
  const withTables = <Result>(work: (mysql: MysqlClient) => Promise<Result>) =>
    withConnection(url, async (mysql) => {
      if (!hasTables) await createMissingTables(mysql)
      hasTables = true
      return work(mysql)
    })

  async function insert(mysql: MysqlClient, { name, parameters }: ReturnType<typeof serializeTask>): Promise<Task> {
    const createTime = localNow(config)
    const { insertId: id } = await mysql.run(
      "INSERT INTO task (task_name, create_time, task_type, task_status, task_param) VALUES (?, ?, 'session', 'waiting', ?)",
      [name, createTime, parameters],
    )
    return { id, name, status: 'waiting', parameters, createTime, startTime: null, finishTime: null, error: null }
  }

  /** Claimers serialize on the lease row. A worker takes only a task that is waiting or abandoned. */
  async function claim(mysql: MysqlClient, id: number, asWorker: boolean): Promise<TaskClaim | undefined> {
    await mysql.run('INSERT IGNORE INTO task_lease (task_id) VALUES (?)', [id])
    const taken = await mysql.transaction(async () => {
      const [lease] = await mysql.rows<TaskLease & { attempts: number }>(
        `SELECT ${LEASE_COLUMNS}, attempts FROM task_lease WHERE task_id = ? FOR UPDATE`,
        [id],
      )
      const task = await selectTask(mysql, id)
      if (!lease || !task || isHeld(lease)) return undefined
      const isAbandoned = task.status === 'running' && lease.owner !== null
      if (asWorker && !isAbandoned && task.status !== 'waiting') return undefined
      const attempts = asWorker && isAbandoned ? lease.attempts : 0
      if (attempts >= MAX_ATTEMPTS) return endTask(mysql, config, id, TOO_MANY_ATTEMPTS).then(() => undefined)
      return { task, owner: await takeLease(mysql, config, id, attempts + 1) }
    })
    return taken && holdClaim(config, url, taken)
  }

  return {
    description: describeMysql(url),
    async submit(given) {
      const serialized = serializeTask(given)
      return withTables((mysql) => insert(mysql, serialized))
    },
    list: (limit) => withTables((mysql) => selectTasks(mysql, 'ORDER BY task_id DESC LIMIT ?', [limit])),
    get: (id) => withTables((mysql) => selectTask(mysql, id)),
    result: (id) =>
      withTables(async (mysql) => {
        await mysql.run('START TRANSACTION WITH CONSISTENT SNAPSHOT')
        return (await selectTask(mysql, id))?.status === 'done' ? readResult(mysql, id) : undefined
      }),
    countWaiting: () =>
      withTables(async (mysql) => Number(await mysql.value(`SELECT count(*) FROM ${SESSION_TASKS} AND ${IS_WAITING}`))),

    async start(given) {
      const serialized = serializeTask(given)
      const started = await withTables((mysql) =>
        mysql.transaction(async () => {
          const task = await insert(mysql, serialized)
          return { task, owner: await takeLease(mysql, config, task.id, 1) }
        }),
      )
      return holdClaim(config, url, started)
    },
    claim: (id) => withTables((mysql) => claim(mysql, id, false)),
    claimNext: () =>
      withTables(async (mysql) => {
        const candidates = await mysql.rows<TaskLease & { id: number }>(
          `SELECT task_id AS id, ${LEASE_COLUMNS} FROM ${SESSION_TASKS}
            AND (${IS_WAITING} OR task_status = 'running' AND owner IS NOT NULL)
          ORDER BY task_id LIMIT 1000`,
        )
        for (const lease of candidates) {
          const claimed = !isHeld(lease) && (await claim(mysql, lease.id, true))
          if (claimed) return claimed
        }
        return undefined
      }),
  }
}
