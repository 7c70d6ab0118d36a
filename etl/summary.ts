import type { SessionizeSummary } from '../model/sessionize.js'
import { ODS_TABLES, UNKNOWN_DAY } from '../warehouse/schema/tables.js'
import { rowsIn } from '../warehouse/storage/manifest.js'
import type { Transaction } from '../warehouse/storage/transaction.js'
import { addCounts, filterDays, NO_LINES, sumOf, totalLines } from './parse/log-lines.js'
import type { DroppedDays } from './plan/drop-days.js'
import type { Plan } from './plan/plan.js'
import type { FileCounts } from './plan/select-files.js'
import type { RejectSamples } from './rejects.js'
import type { RawRetention } from './retention.js'
import type { DominantRule } from './transform/advice.js'
import type { ReasonCount } from './transform/requests.js'

/** Where the lines that a run read went: `lines` is the sum of the others. */
export interface LineSummary {
  readonly lines: number
  readonly blank: number
  readonly rejected: number
  /** Lines that `millrace remove` took out. Absent if there are none. */
  readonly removed?: number
  /** Lines of days that retention has dropped. */
  readonly expired: number
  /** Invalid requests, by reason. */
  readonly filtered: Readonly<Record<string, number>>
  readonly pageviews: number
}

/** What one run of the ETL did. `etl --json` prints it. */
export interface EtlSummary extends LineSummary, RejectSamples {
  /** The number of raw files that it read. */
  readonly files: number
  readonly dominantRule?: DominantRule | undefined
  /** How it sessionized, if it had to. */
  readonly sessions: SessionizeSummary | undefined
  readonly rebuiltDays: readonly string[]
  readonly retention: { readonly tableDays: number } & RawRetention
  /** The rows of each table afterwards. */
  readonly tables: Readonly<Record<string, number>>
}

/** What a run's steps gather as they go. */
export interface RunOutcome extends RejectSamples {
  readonly fileCounts: FileCounts[]
  readonly reasonCounts: ReasonCount[]
  sessions?: SessionizeSummary | undefined
  dominantRule?: DominantRule | undefined
}

export function summariseRun(
  tx: Transaction,
  plan: Plan,
  { fileCounts, reasonCounts, rejectedLines, unreadableLogs, sessions, dominantRule }: RunOutcome,
  { rebuiltDays, expiredDays, rawFiles, compressedFiles }: DroppedDays & RawRetention,
): EtlSummary {
  const total = fileCounts.map(({ counts }) => counts).reduce(addCounts, NO_LINES)
  const retained = filterDays(total, (day) => day === UNKNOWN_DAY || day >= (plan.cutoffs.tables ?? ''))
  const byReason: Record<string, number> = {}
  for (const { reason, lines } of reasonCounts) byReason[reason] = (byReason[reason] ?? 0) + lines
  const { '-': pageviews = 0, ...filtered } = byReason
  return {
    files: plan.files.length,
    lines: totalLines(total),
    blank: total.blank,
    ...(total.removed && { removed: total.removed }),
    rejected: sumOf(retained.rejected),
    expired: totalLines(total) - totalLines(retained),
    filtered,
    pageviews,
    rejectedLines,
    unreadableLogs,
    dominantRule,
    sessions,
    rebuiltDays,
    retention: { tableDays: expiredDays.length, rawFiles, compressedFiles },
    tables: Object.fromEntries(ODS_TABLES.map(({ name }) => [name, rowsIn(tx.files(name))])),
  }
}
