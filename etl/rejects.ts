import { changedKeys } from '../config/settings.js'
import type { RawName } from '../ingest/raw-name.js'
import type { Engine } from '../warehouse/engines/engine.js'
import type { Row } from '../warehouse/schema/tables.js'
import { REJECTED } from '../warehouse/schema/tables.js'
import type { Transaction } from '../warehouse/storage/transaction.js'
import { sumOf } from './parse/log-lines.js'
import type { Plan } from './plan/plan.js'
import type { FileCounts } from './plan/select-files.js'

/** A log of which most lines were rejected. */
interface UnreadableLog {
  readonly source: string
  readonly logId: number
  readonly read: number
  readonly rejected: number
}

/** A run's rejected lines, as its summary shows them. */
export interface RejectSamples {
  /** The first few. */
  readonly rejectedLines: readonly RejectSample[]
  /** The logs that had more lines rejected than read, each with one of those lines. */
  readonly unreadableLogs: readonly (UnreadableLog & { readonly line: string | undefined })[]
}

type RejectSample = Pick<Row<'weblog_rejected'>, 'source' | 'reason' | 'line'>

/** A log that was read before is not called unreadable for fewer rejected lines than this. */
const MIN_REJECTED_OF_KNOWN_LOG = 10
const SHOWN_REJECTS = 3
const SHOWN_LOGS = 20

const logKey = ({ logId, stream }: RawName) => `${logId} ${stream}`

/** The logs that had more lines rejected than read in this run. */
export function unreadableLogs(plan: Plan, fileCounts: readonly FileCounts[]): UnreadableLog[] {
  // A file that was parsed before is reported again only if a new format has failed on it too.
  const isNewFormat = changedKeys(plan.state?.settings.logFormat, plan.settings.logFormat).length > 0
  const logs = new Map<string, UnreadableLog & { files: number }>()
  for (const { file, counts } of fileCounts.filter(({ file }) => isNewFormat || !file.entry)) {
    const log = logs.get(logKey(file)) ?? { source: file.source, logId: file.logId, read: 0, rejected: 0, files: 0 }
    const [read, rejected] = [log.read + sumOf(counts.read), log.rejected + sumOf(counts.rejected)]
    logs.set(logKey(file), { ...log, read, rejected, files: log.files + 1 })
  }
  return [...logs].flatMap(([key, { files, ...log }]) => {
    if (log.rejected <= log.read) return []
    const isNew = plan.logFiles.filter((name) => logKey(name) === key).length === files
    return isNew || log.rejected >= MIN_REJECTED_OF_KNOWN_LOG ? log : []
  })
}

/** Picks examples from the lines that this transaction has rejected. */
export async function sampleRejects(
  tx: Transaction,
  engine: Engine,
  logs: readonly UnreadableLog[],
): Promise<RejectSamples> {
  const files = tx.files(REJECTED.name).filter((file) => tx.isStaged(file))
  if (files.length === 0) return { rejectedLines: [], unreadableLogs: logs.map((log) => ({ ...log, line: undefined })) }

  await engine.scan('new_rejects', REJECTED, files)
  const first = (count: number, condition: string) =>
    engine.rows<RejectSample>(`
      SELECT source, reason, line FROM new_rejects WHERE ${condition} ORDER BY source, dt, log_line LIMIT ${count}`)
  const unreadableLogs = []
  for (const [index, log] of logs.entries()) {
    // Show the second line, because the first may be a header.
    const lines = index < SHOWN_LOGS ? await first(2, `log_id = ${log.logId}`) : []
    unreadableLogs.push({ ...log, line: lines.at(-1)?.line })
  }
  return { rejectedLines: await first(SHOWN_REJECTS, 'true'), unreadableLogs }
}
