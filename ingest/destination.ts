import type { Config } from '../config/load.js'

/**
 * Where rolled files go from here. The collector fills the spool as it would `raw/`; the destination delivers each file
 * whose name does not end in `.tmp`, and removes it. Folders stay, since the collector may be about to write in one.
 */
export interface Destination {
  /** The local folder to fill. */
  readonly spool: string
  /** Rolls files at least this often, for a destination that is read live. */
  readonly maxDelayMs?: number
  /** Called once the collector holds its lock. Files that an earlier run published may be waiting in the spool. */
  start(): Promise<void>
  /** A file of the spool is complete and on disk. A log's files are announced in order. */
  published(file: string, bytes: number): void
  /** Asked before each read. While it is true the collector publishes its open files and calls `waitForRoom`. */
  isFull(): boolean
  /** Resolves when there is room or the signal aborts. A rejection ends the collector, with nothing lost. */
  waitForRoom(signal: AbortSignal): Promise<void>
  /**
   * Delivers what is left and lets go of everything. It is called last, whatever happened. With the signal aborted the
   * collector is stopping, so it should give up soon: the spool keeps the rest.
   */
  drain(signal: AbortSignal): Promise<void>
}

export interface DestinationOptions {
  readonly config: Config
  /** A folder of this collector's own, under which to keep the spool and any other state. */
  readonly stateFolder: string
  readonly once: boolean
  readonly onWarning: (message: string) => void
}
