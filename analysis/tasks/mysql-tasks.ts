import type { Config } from '../../config/load.js'
import { describeMysql } from '../../connectors/mysql/connection.js'
import { endTask, holdClaim, isHeld, LEASE_COLUMNS, type Lease, takeLease } from './mysql-claim.js'
import { type Database, withDatabase } from './mysql-database.js'
import { readResult } from './mysql-results.js'
import { createMissingTables } from './mysql-tables.js'
import { describeTask, GIVEN_UP, MAX_ATTEMPTS, now } from './records.js'
import type { Claim, NewTask, Task, TaskStatus, TaskStore } from './task.js'

const STATUSES: readonly TaskStatus[] = ['waiting', 'running', 'done', 'failed']

const OUR_TASKS = "task t LEFT JOIN task_lease l USING (task_id) WHERE (task_type = 'session' OR task_type IS NULL)"
const IS_WAITING = "(task_status = 'waiting' OR task_status IS NULL)"

async function selectTasks(database: Database, rest: string, values: readonly unknown[]): Promise<Task[]> {
  const rows = await database.rows<Omit<Task, 'status'> & { status: string }>(
    `SELECT task_id AS id, coalesce(task_name, '') AS name, lower(coalesce(task_status, 'waiting')) AS status,
      coalesce(CAST(task_param AS CHAR), '{}') AS parameters, CAST(create_time AS CHAR) AS createTime,
      CAST(start_time AS CHAR) AS startTime, CAST(finish_time AS CHAR) AS finishTime, l.error
    FROM ${OUR_TASKS} ${rest}`,
    values,
  )
  return rows.map((row) => {
    const status = STATUSES.find((known) => known === row.status)
    if (!status) return { ...row, status: 'failed', error: `its task_status is ${row.status}, which no worker takes` }
    return { ...row, status, error: status === 'failed' ? row.error : null }
  })
}

const selectTask = async (database: Database, id: number) => (await selectTasks(database, 'AND task_id = ?', [id]))[0]

/** Tasks in a `task` table, which other applications may write too. Leases and failures are in `task_lease`. */
export function mysqlTasks(config: Config, url: string): TaskStore {
  let hasTables = false
  const use = <Result>(work: (database: Database) => Promise<Result>) =>
    withDatabase(url, async (database) => {
      if (!hasTables) await createMissingTables(database)
      hasTables = true
      return work(database)
    })

  async function insert(database: Database, { name, parameters }: ReturnType<typeof describeTask>): Promise<Task> {
    const createTime = now(config)
    const { insertId: id } = await database.run(
      "INSERT INTO task (task_name, create_time, task_type, task_status, task_param) VALUES (?, ?, 'session', 'waiting', ?)",
      [name, createTime, parameters],
    )
    return { id, name, status: 'waiting', parameters, createTime, startTime: null, finishTime: null, error: null }
  }

  /** The lease's row is the lock that claimers queue on. A worker takes only a task that is waiting or was left. */
  async function claim(database: Database, id: number, asWorker: boolean): Promise<Claim | undefined> {
    await database.run('INSERT IGNORE INTO task_lease (task_id) VALUES (?)', [id])
    const taken = await database.transaction(async () => {
      const [lease] = await database.rows<Lease & { attempts: number }>(
        `SELECT ${LEASE_COLUMNS}, attempts FROM task_lease WHERE task_id = ? FOR UPDATE`,
        [id],
      )
      const task = await selectTask(database, id)
      if (!lease || !task || isHeld(lease)) return undefined
      const wasLeft = task.status === 'running' && lease.owner !== null
      if (asWorker && !wasLeft && task.status !== 'waiting') return undefined
      const attempts = asWorker && wasLeft ? lease.attempts : 0
      if (attempts >= MAX_ATTEMPTS) return endTask(database, config, id, GIVEN_UP).then(() => undefined)
      return { task, owner: await takeLease(database, config, id, attempts + 1) }
    })
    return taken && hold(taken)
  }

  const hold = ({ task, owner }: { task: Task; owner: string }) =>
    holdClaim(config, url, { ...task, status: 'running', startTime: now(config), finishTime: null, error: null }, owner)

  return {
    description: describeMysql(url),
    async submit(given: NewTask) {
      const described = describeTask(given)
      return use((database) => insert(database, described))
    },
    list: (limit) => use((database) => selectTasks(database, 'ORDER BY task_id DESC LIMIT ?', [limit])),
    get: (id) => use((database) => selectTask(database, id)),
    result: (id) =>
      use(async (database) => {
        await database.run('START TRANSACTION WITH CONSISTENT SNAPSHOT')
        return (await selectTask(database, id))?.status === 'done' ? readResult(database, id) : undefined
      }),
    countWaiting: () =>
      use(async (database) => {
        const [row] = await database.rows<{ tasks: number }>(
          `SELECT count(*) AS tasks FROM ${OUR_TASKS} AND ${IS_WAITING}`,
        )
        return row?.tasks ?? 0
      }),

    async start(given) {
      const described = describeTask(given)
      const started = await use((database) =>
        database.transaction(async () => {
          const task = await insert(database, described)
          return { task, owner: await takeLease(database, config, task.id, 1) }
        }),
      )
      return hold(started)
    },
    claim: (id) => use((database) => claim(database, id, false)),
    claimNext: () =>
      use(async (database) => {
        const open = await database.rows<Lease & { id: number }>(
          `SELECT task_id AS id, ${LEASE_COLUMNS} FROM ${OUR_TASKS}
            AND (${IS_WAITING} OR task_status = 'running' AND owner IS NOT NULL)
          ORDER BY task_id LIMIT 1000`,
        )
        for (const lease of open) {
          const claimed = !isHeld(lease) && (await claim(database, lease.id, true))
          if (claimed) return claimed
        }
        return undefined
      }),
  }
}
