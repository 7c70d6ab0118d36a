import type { ModelReport } from '../model/update.js'
import type { Engine } from '../warehouse/engines/engine.js'
import { REJECTED, UNKNOWN_DAY } from '../warehouse/schema/tables.js'
import type { Transaction } from '../warehouse/storage/transaction.js'
import { type Intake, onDays } from './intake.js'
import { linesIn, sumOf } from './plan/ledger.js'
import type { UnreadableLog } from './plan/logs.js'

interface RejectedLine {
  readonly source: string
  readonly reason: string
  readonly line: string
}

/** How the lines that a run read were accounted for: `lines` is the sum of the others. */
export interface LineSummary {
  readonly lines: number
  readonly blank: number
  readonly rejected: number
  /** Lines of days that retention has dropped. */
  readonly expired: number
  /** Invalid requests, by reason. */
  readonly filtered: Readonly<Record<string, number>>
  readonly pageviews: number
}

/** What one run of the ETL did. */
export interface EtlSummary extends LineSummary {
  /** The raw files that it read. */
  readonly files: number
  /** The first few rejected lines. */
  readonly rejectedLines: readonly RejectedLine[]
  /** The logs of which it rejected more lines than it read, with one such line. */
  readonly unreadableLogs: readonly (UnreadableLog & { readonly line: string | undefined })[]
  /** How it sessionized, if it had to. */
  readonly sessions: ModelReport | undefined
  readonly rebuiltDays: readonly string[]
  readonly retention: { readonly tableDays: number; readonly rawFiles: number; readonly compressedFiles: number }
  /** The rows of each table afterwards. */
  readonly tables: Readonly<Record<string, number>>
}

const SHOWN_REJECTS = 3
const SHOWN_LOGS = 20

export function accountFor({ results, tallies }: Intake, expiredBefore = ''): LineSummary {
  const total = (count: (counts: Intake['results'][number]['counts']) => number) =>
    results.reduce((sum, { counts }) => sum + count(counts), 0)
  const isKept = (day: string) => day === UNKNOWN_DAY || day >= expiredBefore
  const byReason: Record<string, number> = {}
  for (const { reason, lines } of tallies) byReason[reason] = (byReason[reason] ?? 0) + lines
  const { '-': pageviews = 0, ...filtered } = byReason
  return {
    lines: total(linesIn),
    blank: total(({ blank }) => blank),
    rejected: total((counts) => sumOf(onDays(counts, isKept).rejected)),
    expired: total((counts) => linesIn(counts) - linesIn(onDays(counts, isKept))),
    filtered,
    pageviews,
  }
}

/** Picks lines to show from those that this change has rejected. */
export async function sampleRejects(
  tx: Transaction,
  engine: Engine,
  logs: readonly UnreadableLog[],
): Promise<Pick<EtlSummary, 'rejectedLines' | 'unreadableLogs'>> {
  const stored = new Set(tx.manifest.tables[REJECTED.name]?.files.map(({ path }) => path))
  const files = tx.files(REJECTED.name).filter(({ path }) => !stored.has(path))
  if (files.length === 0) return { rejectedLines: [], unreadableLogs: logs.map((log) => ({ ...log, line: undefined })) }

  await engine.scan('new_rejects', REJECTED, files)
  const first = (count: number, condition: string) =>
    engine.rows<RejectedLine>(`
      SELECT source, reason, line FROM new_rejects WHERE ${condition} ORDER BY source, dt, log_line LIMIT ${count}`)
  const unreadableLogs = []
  for (const [index, log] of logs.entries()) {
    // The second line says more than the first, which may be a heading.
    const lines = index < SHOWN_LOGS ? await first(2, `log_id = ${log.logId}`) : []
    unreadableLogs.push({ ...log, line: lines.at(-1)?.line })
  }
  return { rejectedLines: await first(SHOWN_REJECTS, 'true'), unreadableLogs }
}
