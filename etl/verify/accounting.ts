import { messageOf } from '../../common/errors.js'
import { ORIGIN, REJECTED } from '../../warehouse/schema/tables.js'
import { rowsIn } from '../../warehouse/storage/manifest.js'
import type { Transaction } from '../../warehouse/storage/transaction.js'
import { countLines } from '../count-lines.js'
import { addCounts, NO_LINES, sumOf, totalLines } from '../parse/log-lines.js'
import { daysIn, isAllRemoved, type LedgerEntry, readLedger } from '../plan/ledger.js'
import { listRawFiles, RAW } from '../plan/raw-listing.js'
import type { EtlState } from '../plan/state.js'
import { isOwn } from '../remove/mark.js'
import type { Problem } from './problem.js'

/** The totals of all the lines that the ETL has ever read. */
export interface LineBalance {
  readonly lines: number
  readonly read: number
  readonly rejected: number
  readonly blank: number
  /** Lines that `remove` took out. Absent if there are none. */
  readonly removed?: number
  /** Lines of raw files that the next `etl` will read. */
  readonly waiting: number
}

/** Recounts the raw files' lines, and compares them with the ledgers and with each day of the tables. */
export async function checkAccounting(
  tx: Transaction,
  state: EtlState,
): Promise<{ accounts: LineBalance; problems: Problem[] }> {
  const { store } = tx
  const listings = await listRawFiles(store, [RAW, ...state.roots])
  const problems: Problem[] = []
  const entries: LedgerEntry[] = []
  let waiting = 0

  for (const folder of new Set([...Object.keys(state.folders), ...listings.keys()])) {
    const ledger = await readLedger(store, state.folders[folder])
    const listing = listings.get(folder) ?? new Map<string, string>()
    for (const [name, entry] of ledger) {
      entries.push(entry)
      if (listing.has(name) || entry.gone || isAllRemoved(entry)) continue
      const message = `${folder}/${name} is missing; restore it, or a rebuild accepts its loss and keeps its days as stored`
      problems.push({ message, days: daysIn(entry) })
    }
    for (const [name, path] of listing) {
      const entry = ledger.get(name)
      try {
        const { lines, marks } = await countLines(store, path)
        if (!entry || (entry.gone && isAllRemoved(entry))) waiting += lines
        else if (lines !== totalLines(entry)) {
          const message = `${path} has ${lines} lines, and had ${totalLines(entry)} when it was read`
          problems.push({ message, days: daysIn(entry) })
        } else if (isOwn(path) && marks < (entry.removed ?? 0)) {
          problems.push({ message: `${path} holds lines that were removed, as if from a backup`, days: daysIn(entry) })
        }
      } catch (error) {
        problems.push({ message: `${path} cannot be read: ${messageOf(error)}; restore it, or remove it`, days: [] })
      }
    }
  }

  const total = entries.reduce(addCounts, NO_LINES)
  problems.push(...checkDays(tx, ORIGIN.name, total.read, state, state.unstored))
  problems.push(...checkDays(tx, REJECTED.name, total.rejected, state))
  const [read, rejected] = [sumOf(total.read), sumOf(total.rejected)]
  const { blank, removed } = total
  return {
    accounts: { lines: totalLines(total), read, rejected, blank, ...(removed && { removed }), waiting },
    problems,
  }
}

function checkDays(
  tx: Transaction,
  table: string,
  counts: LedgerEntry['read'],
  { expiredBefore = '' }: EtlState,
  unstored: EtlState['unstored'] = {},
): Problem[] {
  const files = tx.files(table)
  const expected = new Map([...files.map(({ partition: [day = ''] }) => [day, 0] as const), ...Object.entries(counts)])
  return [...expected].flatMap(([day, lines]) => {
    const rows = rowsIn(files.filter(({ partition }) => partition[0] === day))
    const due = day < expiredBefore ? 0 : lines - (unstored[day] ?? 0)
    return rows === due
      ? []
      : { message: `${table} has ${rows} rows for ${day}, and the raw files gave ${due}`, days: [day] }
  })
}
