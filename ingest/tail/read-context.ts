import type { FileGroup } from '../../config/agent.js'
import type { Config } from '../../config/load.js'
import type { Parser } from '../../format/parser.js'
import type { Log, Positions } from '../positions/positions.js'
import type { Router } from '../sink/router.js'
import type { FileContent } from './content.js'
import type { LogReader } from './log-reader.js'

/** What reading a file needs from the collector. */
export interface ReadContext {
  readonly config: Config
  readonly positions: Positions
  readonly reader: LogReader
  readonly parser: Parser
  createRouter(log: Log, group: FileGroup): Router
  onWarning(message: string): void
  /** Whether the last lines before `end` show that some content is no beginning of a log after all. */
  endsWithNewLines?(log: Log, content: FileContent, end: number): Promise<boolean>
  openFullCopies(log: Log): Iterable<FileContent>
  /** Called after each batch, with the positions updated. Returns whether to keep reading. */
  afterBatch(bytes: number, filePosition: number): Promise<boolean>
}
