import type { Settings } from '../config/settings.js'
import type { CopiedFile } from '../warehouse/engines/derivation.js'
import type { Engine } from '../warehouse/engines/engine.js'
import type { TableFile, Transaction } from '../warehouse/storage/transaction.js'
import type { Prefetcher } from './parse/duckdb/prefetcher.js'
import { addCounts, type LineCounts, NO_LINES } from './parse/log-lines.js'
import { bytesIn, inReadingBatches, readLines } from './parse/parse.js'
import { daysFedBy } from './plan/ledger.js'
import type { Plan, PlannedFile } from './plan/plan.js'
import { proxyWarning } from './transform/proxy.js'
import { storeRequests, type Tally } from './transform/requests.js'

interface IntakeOptions {
  readonly settings: Settings
  /** Lines of earlier days are counted and not stored. */
  readonly expiredBefore: string | undefined
  readonly prefetcher?: Prefetcher | undefined
  readonly onWarning: (message: string) => void
  readonly onProgress: (done: number, total: number) => void
}

export interface Intake {
  /** What each file gave, leaving out the days that the tables already held of it. */
  readonly results: { file: PlannedFile; counts: LineCounts }[]
  readonly originFiles: TableFile[]
  readonly tallies: Tally[]
}

/** Reads the planned files into `weblog_origin`, `weblog_rejected` and `click_events`, and enters them in the ledgers. */
export async function takeIn(tx: Transaction, engine: Engine, plan: Plan, options: IntakeOptions): Promise<Intake> {
  const { settings, expiredBefore, prefetcher, onProgress } = options
  const batches = await inReadingBatches(tx.store, engine, plan.files)
  const total = bytesIn(batches.flatMap(({ files }) => files))
  const intake: Intake = { results: [], originFiles: [], tallies: [] }
  let done = 0
  const onBytes = (bytes: number) => {
    done += bytes
    onProgress(done, total)
  }

  for (const { planned, files } of batches) {
    const scratch = tx.scratch()
    let sources: CopiedFile[] | undefined
    const counts = await readLines(engine, files, {
      settings,
      scratch,
      prefetcher,
      onBytes,
      onFiles: (made) => (sources = made),
    })
    const held = planned.map(({ entry }) => (entry ? daysFedBy(entry).filter((day) => !plan.isRedone(day)) : []))

    const stored = await storeRequests(tx, engine, {
      settings,
      sources,
      wanted: wantedRows(held, expiredBefore),
      counts: counts.reduce(addCounts, NO_LINES),
    })
    const warning = planned === batches.at(-1)?.planned && (await proxyWarning(engine, settings, 'log_lines'))
    if (warning) options.onWarning(warning)
    await tx.store.remove(tx.store.pathOf(scratch))
    intake.originFiles.push(...stored.files)
    intake.tallies.push(...stored.tallies)

    for (const [index, file] of planned.entries()) {
      const [found = NO_LINES, heldDays = []] = [counts[index], held[index]]
      const fresh = onDays(found, (day) => !heldDays.includes(day))
      const before = onDays(file.entry ?? NO_LINES, (day) => heldDays.includes(day))
      file.folder.ledger.set(file.name, addCounts({ ...before, blank: 0 }, fresh))
      intake.results.push({ file, counts: fresh })
    }
  }
  return intake
}

export function onDays(counts: LineCounts, isWanted: (day: string) => boolean): LineCounts {
  const only = (byDay: LineCounts['read']) => Object.fromEntries(Object.entries(byDay).filter(([day]) => isWanted(day)))
  return { ...counts, read: only(counts.read), rejected: only(counts.rejected) }
}

/** A file that is read again for one day may have lines of another, which the tables still hold. */
function wantedRows(heldDays: readonly string[][], expiredBefore: string | undefined): string {
  const conditions = [...new Set(heldDays.flat())].map((day) => {
    const files = heldDays.flatMap((days, index) => (days.includes(day) ? index : []))
    return `NOT (dt = '${day}' AND file_no IN (${files}))`
  })
  if (expiredBefore) conditions.push(`dt >= '${expiredBefore}'`)
  return conditions.join(' AND ') || 'true'
}
