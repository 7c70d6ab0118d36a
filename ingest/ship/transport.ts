import { MillraceError } from '../../common/errors.js'

/** A complete file that waits in the spool. */
export interface SpoolFile {
  readonly path: string
  /** Its path below the spool, with `/`, such as `event_time=2018-11-01/NAME.log`. */
  readonly name: string
  readonly bytes: number
}

/** Takes files to one place. The spool does the rest: order, retries and the cap. */
export interface Transport {
  /** The place, for messages. It holds no secret. */
  readonly name: string
  /**
   * Resolves once the file is safely there. After a crash or a lost reply it is called again for a file that did arrive.
   * It throws `FileRefused` if other files may fare better, and `UsageError` if only a change of settings will help.
   */
  deliver(file: SpoolFile, signal: AbortSignal): Promise<void>
  close?(): void
}

/** The destination works, and will not take this file. */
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
