import type { Config } from '../config/load.js'

/**
 * A remote target for rolled files. The collector writes to the spool as it would to `raw/`. The destination delivers
 * and deletes each file not ending in `.tmp`. It keeps the folders, which the collector may be about to write to.
 */
export interface Destination {
  readonly spool: string
  /** An upper limit on the roll interval, for a destination that is read live. */
  readonly maxDelayMs?: number
  /** Called once the collector holds its lock. The spool may still hold files of an earlier run. */
  start(): Promise<void>
  /** Announces a complete, fsynced file in the spool. A log's files are announced in order. */
  published(file: string, bytes: number): void
  /** Checked before each read. If true, the collector publishes its open files and calls `waitForRoom`. */
  isFull(): boolean
  /** Resolves when there is room or the signal aborts. A rejection stops the collector without data loss. */
  waitForRoom(signal: AbortSignal): Promise<void>
  /** Delivers the remaining files and closes. Always called last. Should return soon if the signal has aborted. */
  drain(signal: AbortSignal): Promise<void>
}

export interface DestinationOptions {
  readonly config: Config
  /** The collector's private folder, for the spool and any other state. */
  readonly stateFolder: string
  readonly once: boolean
  readonly onWarning: (message: string) => void
}
