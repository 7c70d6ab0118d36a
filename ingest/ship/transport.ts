import { MillraceError } from '../../common/errors.js'
import type { Config } from '../../config/load.js'

export interface SpoolFile {
  readonly path: string
  /** The `/`-separated path below the spool, such as `event_time=2018-11-01/NAME.log`. */
  readonly name: string
  readonly bytes: number
}

export interface DestinationOptions {
  readonly config: Config
  /** The collector's private folder, for the spool and any other state. */
  readonly stateFolder: string
  readonly once: boolean
  readonly onWarning: (message: string) => void
}

/** Delivers files to one target. The spool handles ordering, retries and the size limit. */
export interface Transport {
  /** The target's name for messages, without secrets. */
  readonly name: string
  /** An upper limit on the roll interval, for a target that is read live. */
  readonly maxDelayMs?: number
  /**
   * Resolves once the file is durably stored. Must be idempotent: it is repeated after a crash or a lost reply. Throws
   * `FileRefused` if only this file is affected, and `UsageError` if the settings are wrong.
   */
  deliver(file: SpoolFile, signal: AbortSignal): Promise<void>
  close?(): void
}

/** The destination is working, but rejects this file. */
export class FileRefused extends MillraceError {
  constructor(
    readonly reason: 'name' | 'size' | 'checksum' | 'conflict',
    message: string,
  ) {
    super(message)
  }
}

export const conflict = (name: string): FileRefused =>
  new FileRefused(
    'conflict',
    `${name} is already stored with other content, and is kept; was an agent's data folder copied or restored? ` +
      'Compare the two, and move the one that is not wanted away',
  )
