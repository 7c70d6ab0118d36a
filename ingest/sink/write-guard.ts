import { codeOf } from '../../common/errors.js'
import type { Lock } from '../../common/lock.js'
import { retry } from '../../common/retry.js'

/** Runs a repeatable write if the lock is still held. While following logs, it also retries on a full disk. */
export type WriteGuard = (write: () => Promise<void>) => Promise<void>

/** A takeover needs a minute without heartbeats, so a check this recent need not be repeated for every write. */
const LOCK_CHECK_MS = 250
const FULL_DISK_RETRY_MS = 1000

type GuardOptions = { lock: Lock; once: boolean; signal: AbortSignal; onWarning(message: string): void }

export function createWriteGuard({ lock, once, signal, onWarning }: GuardOptions): WriteGuard {
  let waitingWrites = 0
  return async (write) => {
    let hasWaited = false
    function onFailure(error: unknown) {
      if (once || signal.aborted || !['ENOSPC', 'EDQUOT'].includes(codeOf(error) ?? '')) throw error
      if (!hasWaited && waitingWrites++ === 0) {
        onWarning(`the disk is full at ${(error as NodeJS.ErrnoException).path}; waiting for space, nothing is lost`)
      }
      hasWaited = true
    }
    await retry(() => lock.confirm(LOCK_CHECK_MS).then(write), { firstDelayMs: FULL_DISK_RETRY_MS, onFailure })
    if (hasWaited && --waitingWrites === 0) onWarning('the disk has space again; going on')
  }
}
