import { ignoreMissing } from '../../../common/errors.js'
import { isRunning, ownMark, type ProcessMark } from '../../../common/process-identity.js'
import { FORMAT_VERSION } from '../../../config/data-folder.js'
import type { WebHdfs } from '../../../connectors/hdfs/webhdfs.js'

/** A file by which a process shows that it still needs something. Its time is the last heartbeat. */
interface Lease {
  readonly formatVersion: number
  readonly holder: ProcessMark
  /** The names of the table files that it is reading. */
  readonly pins: readonly string[]
}

export const HEARTBEAT_MS = 5000
/** The time that marks a lease as given up. */
export const RELEASED_MS = 1

export const leaseText = (pins: readonly string[] = []): string =>
  JSON.stringify({ formatVersion: FORMAT_VERSION, holder: ownMark(), pins } satisfies Lease)

/** A lease, unless it is given up or its holder is dead. One on another machine is dead after `silenceMs`. */
export async function livingLease(hdfs: WebHdfs, file: string, silenceMs: number): Promise<Lease | undefined> {
  const status = await hdfs.status(file)
  if (!status || status.size === 0 || status.modifiedMs === RELEASED_MS) return undefined
  const content = await hdfs.read(file).catch(ignoreMissing)
  const lease: Lease | undefined = content && JSON.parse(content.toString())
  return lease && (isRunning(lease.holder) ?? Date.now() - status.modifiedMs < silenceMs) ? lease : undefined
}

/** Calls `beat` at intervals, one call at a time, until the returned function has been awaited. */
export function startHeartbeat(beat: () => Promise<void>): () => Promise<void> {
  let beating: Promise<void> | undefined
  const timer = setInterval(() => {
    beating ??= beat()
      .catch(() => {})
      .finally(() => (beating = undefined))
  }, HEARTBEAT_MS).unref()
  return async () => {
    clearInterval(timer)
    await beating
  }
}
