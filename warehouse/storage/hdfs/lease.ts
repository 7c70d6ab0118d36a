import { randomUUID } from 'node:crypto'
import { codeOf, ignoreMissing } from '../../../common/errors.js'
import type { LockFolder } from '../../../common/lock.js'
import { isRunning, ownIdentity, type ProcessIdentity } from '../../../common/process-identity.js'
import { versionedJson } from '../../../config/data-folder.js'
import type { WebHdfs } from '../../../connectors/hdfs/webhdfs.js'

/** A file by which a process shows that it is alive. Its modification time is the last heartbeat. */
interface Lease {
  readonly holder: ProcessIdentity
  /** The names of the table files that it is reading. */
  readonly pins: readonly string[]
}

/** The modification time that marks a lease as released. */
const RELEASED_MS = 1
/** Longer than a name node's failover, and than the time for which a request may hang. */
const LOCK_TIMEOUT_MS = 3 * 60_000

export const leaseText = (pins: readonly string[] = []): string =>
  versionedJson({ holder: ownIdentity(), pins } satisfies Lease)

/** Reads a lease, unless it is released or its holder is dead. A holder on another machine is dead after `timeoutMs`. */
export async function liveLease(hdfs: WebHdfs, file: string, timeoutMs: number): Promise<Lease | undefined> {
  const status = await hdfs.status(file)
  if (!status || status.size === 0 || status.modifiedMs === RELEASED_MS) return undefined
  const content = await hdfs.read(file).catch(ignoreMissing)
  const lease: Lease | undefined = content && JSON.parse(content.toString())
  return lease && (isRunning(lease.holder) ?? Date.now() - status.modifiedMs < timeoutMs) ? lease : undefined
}

/** A folder on HDFS for `tryLock`, whose lock files are leases. */
export const hdfsLockFolder = (hdfs: WebHdfs, folder: string): LockFolder => ({
  location: hdfs.locate(folder),
  list: async () => (await hdfs.list(folder)).map(({ name }) => name),
  async create(name) {
    try {
      await hdfs.publish(`${folder}/${name}`, leaseText(), { temporary: `${folder}/${name}.${randomUUID()}.tmp` })
      return true
    } catch (error) {
      // A later holder may have removed the temporary file.
      if (codeOf(error) === 'EEXIST' || codeOf(error) === 'ENOENT') return false
      throw error
    }
  },
  holder: async (name) => (await liveLease(hdfs, `${folder}/${name}`, LOCK_TIMEOUT_MS))?.holder,
  touch: (name) => hdfs.setTimes(`${folder}/${name}`, Date.now()),
  release: (name) => hdfs.setTimes(`${folder}/${name}`, RELEASED_MS),
  remove: async (name) => void (await hdfs.delete(`${folder}/${name}`)),
})
