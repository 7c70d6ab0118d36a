import { randomUUID } from 'node:crypto'
import type { Lock } from '../../common/lock.js'
import { HEARTBEAT_MS } from '../../common/lock.js'
import type { Store } from './store.js'

/** Holds files while they are being written. */
const TEMPORARY = 'state/tmp'
/** No lock is taken over so soon after a heartbeat, unless clocks disagree. */
const CONFIRMED_FOR_MS = 2 * HEARTBEAT_MS

/** A store whose writer's lock is held. Every change first confirms the lock, so a writer that has lost it stops. */
export class LockedStore {
  private constructor(
    readonly store: Store,
    readonly lock: Lock,
  ) {}

  static async open(store: Store, lock: Lock): Promise<LockedStore> {
    // This fences the previous writer: a file that it wrote before it lost the lock can no longer be renamed into place.
    await store.remove(TEMPORARY)
    return new LockedStore(store, lock)
  }

  async write(path: string, content: string): Promise<void> {
    const temporary = `${TEMPORARY}/${randomUUID()}`
    await this.store.write(path, content, { temporary, beforePublish: () => this.lock.confirm() })
  }

  async move(from: string, to: string): Promise<void> {
    await this.lock.confirm(CONFIRMED_FOR_MS)
    await this.store.move(from, to)
  }

  async remove(path: string): Promise<void> {
    await this.lock.confirm(CONFIRMED_FOR_MS)
    await this.store.remove(path)
  }
}
