import { randomUUID } from 'node:crypto'
import { isRunning, ownIdentity } from '../../../common/process-identity.js'
import type { Config } from '../../../config/load.js'
import { connectMysql, type MysqlClient } from '../../../connectors/mysql/client.js'
import { mysqlError } from '../../../connectors/mysql/errors.js'
import { localNow, TaskTakenOver } from '../shared.js'
import type { Task, TaskClaim } from '../task.js'
import { prepareResultRows, replaceRows } from './results.js'

export interface TaskLease {
  /** The holder's process identity and a random token, as JSON. */
  readonly owner: string | null
  readonly isFresh: number | null
}

export const LEASE_COLUMNS = 'owner, expires_at > UTC_TIMESTAMP(3) AS isFresh'
const EXPIRY = 'UTC_TIMESTAMP(3) + INTERVAL ? MICROSECOND'
const MAX_REASON = 10_000

/** Runs `work` on a new connection, so that calls may overlap and no connection outlives an outage. */
export async function withConnection<Result>(url: string, work: (mysql: MysqlClient) => Promise<Result>) {
  // This level takes no gap locks, so workers that write different tasks never deadlock.
  const mysql = await connectMysql(url, { isolation: 'READ COMMITTED' })
  return work(mysql)
    .catch((error) => Promise.reject(mysqlError(url, error)))
    .finally(mysql.close)
}

/** A dead holder on this machine is detected before its lease expires. */
export const isHeld = ({ owner, isFresh }: TaskLease): boolean =>
  owner !== null && Boolean(isFresh) && isRunning(JSON.parse(owner)) !== false

/** Marks a task as running under a new lease, and returns the `owner`. Call it inside a transaction. */
export async function takeLease(mysql: MysqlClient, config: Config, id: number, attempts: number): Promise<string> {
  const owner = JSON.stringify({ ...ownIdentity(), token: randomUUID() })
  await mysql.run(
    `INSERT INTO task_lease (task_id, owner, expires_at, attempts) VALUES (?, ?, ${EXPIRY}, ?)
    ON DUPLICATE KEY UPDATE owner = VALUES(owner), expires_at = VALUES(expires_at), attempts = VALUES(attempts), error = NULL`,
    [id, owner, config.analysis.lease * 1000, attempts],
  )
  const start = "UPDATE task SET task_status = 'running', start_time = ?, finish_time = NULL WHERE task_id = ?"
  await mysql.run(start, [localNow(config), id])
  return owner
}

/** Marks a task as done, or as failed if there is an error. Call it inside a transaction. */
export async function endTask(mysql: MysqlClient, config: Config, id: number, error: string | null): Promise<void> {
  const [status, reason] = error === null ? ['done', null] : ['failed', error.slice(0, MAX_REASON)]
  await mysql.run('UPDATE task_lease SET owner = NULL, expires_at = NULL, error = ? WHERE task_id = ?', [reason, id])
  await mysql.run('UPDATE task SET task_status = ?, finish_time = ? WHERE task_id = ?', [status, localNow(config), id])
}

/** Renews the lease until the claim ends. Every write checks the lease, so a worker that lost it writes nothing. */
export function holdClaim(config: Config, url: string, { task, owner }: { task: Task; owner: string }): TaskClaim {
  const { id } = task
  const renew = `UPDATE task_lease SET expires_at = ${EXPIRY} WHERE task_id = ? AND owner = ?`
  // A failed renewal is ignored: `end` detects a lost lease.
  const extend = (ms: number) =>
    withConnection(url, (mysql) => mysql.run(renew, [ms * 1000, id, owner])).catch(() => {})
  let renewal: Promise<unknown> = Promise.resolve()
  const heartbeat = setInterval(() => {
    renewal = renewal.then(() => extend(config.analysis.lease))
  }, config.analysis.lease / 3).unref()

  const end = (mysql: MysqlClient, error: string | null, write?: () => Promise<void>) =>
    mysql.transaction(async () => {
      const lock = 'SELECT 1 FROM task_lease WHERE task_id = ? AND owner = ? FOR UPDATE'
      if (!(await mysql.value(lock, [id, owner]))) throw new TaskTakenOver(id)
      await write?.()
      await endTask(mysql, config, id, error)
    })

  return {
    task: { ...task, status: 'running', startTime: localNow(config), finishTime: null, error: null },
    async finish(result) {
      await withConnection(url, async (mysql) => {
        const tables = await prepareResultRows(mysql, id, result)
        await end(mysql, null, async () => {
          for (const resultRows of tables) await replaceRows(mysql, id, resultRows)
        })
      })
      clearInterval(heartbeat)
    },
    async fail(reason) {
      clearInterval(heartbeat)
      await withConnection(url, (mysql) => end(mysql, reason))
    },
    async abandon() {
      clearInterval(heartbeat)
      await renewal.then(() => extend(0))
    },
  }
}
