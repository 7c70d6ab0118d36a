import { randomUUID } from 'node:crypto'
import { codeOf, ignoreMissing, MillraceError } from '../../../common/errors.js'
import type { Lock } from '../../../common/lock.js'
import type { WebHdfs } from '../../../connectors/hdfs/webhdfs.js'
import { HEARTBEAT_MS, leaseText, livingLease, RELEASED_MS, startHeartbeat } from './lease.js'

export interface HdfsLock extends Lock {
  /** Fails if another writer has taken over, as it may from one that was suspended or cut off. */
  confirm(): Promise<void>
}

/** Longer than a name node's failover, and than the time for which a request may hang. */
const SILENCE_MS = 3 * 60_000

/**
 * The writer's lock, by the scheme of the local one: each taker renames the next number into the folder, and the
 * highest number holds.
 */
export async function tryHdfsLock(hdfs: WebHdfs, folder: string): Promise<HdfsLock | { heldBy: string }> {
  for (;;) {
    const last = await lastTurn(hdfs, folder)
    const lease = await livingLease(hdfs, `${folder}/${last}`, SILENCE_MS)
    if (lease) return { heldBy: `process ${lease.holder.pid} on ${lease.holder.host}` }

    if (!(await claim(hdfs, `${folder}/${last + 1}`))) continue
    if ((await lastTurn(hdfs, folder)) !== last + 1) continue
    for (const { name } of await hdfs.list(folder)) {
      if (Number.parseInt(name, 10) <= last) await hdfs.delete(`${folder}/${name}`)
    }
    return hold(hdfs, folder, last + 1)
  }
}

async function hold(hdfs: WebHdfs, folder: string, turn: number): Promise<HdfsLock> {
  let renewedAt = 0
  async function renew(): Promise<void> {
    const now = Date.now()
    await hdfs.setTimes(`${folder}/${turn}`, now).catch(ignoreMissing)
    if ((await lastTurn(hdfs, folder)) !== turn) {
      throw new MillraceError(`another writer took over ${hdfs.locate(folder)} while this one was silent; run it again`)
    }
    renewedAt = now
  }
  await renew()
  const stop = startHeartbeat(renew)
  return {
    confirm: async () => (Date.now() - renewedAt > 2 * HEARTBEAT_MS ? renew() : undefined),
    async release() {
      await stop()
      await hdfs.setTimes(`${folder}/${turn}`, RELEASED_MS).catch(ignoreMissing)
    },
  }
}

async function lastTurn(hdfs: WebHdfs, folder: string): Promise<number> {
  const turns = (await hdfs.list(folder)).map(({ name }) => Number(name)).filter(Number.isInteger)
  return Math.max(0, ...turns)
}

async function claim(hdfs: WebHdfs, turn: string): Promise<boolean> {
  const draft = `${turn}.${randomUUID()}.tmp`
  try {
    await hdfs.create(draft, leaseText())
    await hdfs.rename(draft, turn)
    return true
  } catch (error) {
    await hdfs.delete(draft).catch(() => {})
    // The draft is missing if a later holder has swept it.
    if (codeOf(error) === 'EEXIST' || codeOf(error) === 'ENOENT') return false
    throw error
  }
}
