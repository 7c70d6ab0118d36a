import { randomUUID } from 'node:crypto'
import { MillraceError } from '../../common/errors.js'
import { isRunning, ownIdentity } from '../../common/process-identity.js'
import type { Config } from '../../config/load.js'
import { type Database, withDatabase } from './mysql-database.js'
import { planInsertions, replaceRows } from './mysql-results.js'
import { now } from './records.js'
import type { Claim, Task } from './task.js'

export interface Lease {
  /** The holder's process mark and a token, as JSON. */
  readonly owner: string | null
  readonly isFresh: number | null
}

export const LEASE_COLUMNS = 'owner, expires_at > UTC_TIMESTAMP(3) AS isFresh'
const EXPIRY = 'UTC_TIMESTAMP(3) + INTERVAL ? MICROSECOND'
const MAX_REASON = 10_000

/** A holder on this machine is known to be dead before its lease runs out. */
export const isHeld = ({ owner, isFresh }: Lease): boolean =>
  owner !== null && Boolean(isFresh) && isRunning(JSON.parse(owner)) !== false

/** Marks a task as running under a new lease, and gives the lease's owner. The caller holds a transaction. */
export async function takeLease(database: Database, config: Config, id: number, attempts: number): Promise<string> {
  const owner = JSON.stringify({ ...ownIdentity(), token: randomUUID() })
  await database.run(
    `INSERT INTO task_lease (task_id, owner, expires_at, attempts) VALUES (?, ?, ${EXPIRY}, ?)
    ON DUPLICATE KEY UPDATE owner = VALUES(owner), expires_at = VALUES(expires_at), attempts = VALUES(attempts), error = NULL`,
    [id, owner, config.analysis.lease * 1000, attempts],
  )
  await database.run("UPDATE task SET task_status = 'running', start_time = ?, finish_time = NULL WHERE task_id = ?", [
    now(config),
    id,
  ])
  return owner
}

/** Records a verdict: done, unless there is an error. The caller holds a transaction. */
export async function endTask(database: Database, config: Config, id: number, error: string | null): Promise<void> {
  await database.run('UPDATE task_lease SET owner = NULL, expires_at = NULL, error = ? WHERE task_id = ?', [
    error?.slice(0, MAX_REASON) ?? null,
    id,
  ])
  await database.run('UPDATE task SET task_status = ?, finish_time = ? WHERE task_id = ?', [
    error === null ? 'done' : 'failed',
    now(config),
    id,
  ])
}

/** Renews a lease until the claim ends. Each ending checks the lease, so a worker that lost it writes nothing. */
export function holdClaim(config: Config, url: string, task: Task, owner: string): Claim {
  const { id } = task
  const extend = (ms: number) =>
    withDatabase(url, (database) =>
      database.run(`UPDATE task_lease SET expires_at = ${EXPIRY} WHERE task_id = ? AND owner = ?`, [
        ms * 1000,
        id,
        owner,
      ]),
    ).then(
      () => {},
      // Whoever ends the claim finds out whether the lease was lost.
      () => {},
    )
  let renewal = Promise.resolve()
  const heartbeat = setInterval(() => {
    renewal = renewal.then(() => extend(config.analysis.lease))
  }, config.analysis.lease / 3).unref()

  const end = (database: Database, error: string | null, write?: () => Promise<void>) =>
    database.transaction(async () => {
      const held = await database.rows('SELECT 1 FROM task_lease WHERE task_id = ? AND owner = ? FOR UPDATE', [
        id,
        owner,
      ])
      if (held.length === 0) throw new MillraceError(`task ${id} was taken over by another worker, whose result stands`)
      await write?.()
      await endTask(database, config, id, error)
    })

  return {
    task,
    async finish(result) {
      await withDatabase(url, async (database) => {
        const insertions = await planInsertions(database, id, result)
        await end(database, null, async () => {
          for (const insertion of insertions) await replaceRows(database, id, insertion)
        })
      })
      clearInterval(heartbeat)
    },
    async fail(reason) {
      clearInterval(heartbeat)
      await withDatabase(url, (database) => end(database, reason))
    },
    async abandon() {
      clearInterval(heartbeat)
      await renewal.then(() => extend(0))
    },
  }
}
