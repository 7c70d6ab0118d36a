// Keeps the summaries up to date, for the days that a transaction has changed.
import { DAILY_COUNTS, DAILY_VISITORS, MONTHLY_COUNTS, SUMMARY_TABLES } from '../../warehouse/schema/summary-tables.js'
import { ORIGIN, PAGEVIEWS, type TableDefinition, VISIT_FACTS } from '../../warehouse/schema/tables.js'
import { batchByPartition, onlyPartition } from '../../warehouse/storage/compact.js'
import { dayOf, rowsIn } from '../../warehouse/storage/manifest.js'
import type { TableFile, Transaction } from '../../warehouse/storage/transaction.js'
import { dayOfFile } from '../reopen.js'
import { type DayFilter, filesOn, isAmong, type StoredTables } from '../stored-tables.js'
import { dailyCountsQuery, daysWithOldVerdicts, recountedVisitsQuery } from './daily-counts.js'
import { dailyVisitorsQuery } from './daily-visitors.js'
import { closedMonths, monthlyCountsQuery, monthOf } from './monthly-counts.js'

/** Raise this when a change to model/traffic/ changes any stored row. The next run summarises all days again. */
export const SUMMARY_VERSION = 1

/** The only texts in `click_daily_visitors` are days, so a small dictionary holds them. */
const VISITOR_DICTIONARY = 4096

/** `extended` has the days whose facts changed only in the ends of visits. `all` summarises every day. */
export async function updateSummaries(
  tx: Transaction,
  tables: StoredTables,
  scope: { extended: ReadonlySet<string> } | 'all',
): Promise<void> {
  for (const table of SUMMARY_TABLES) {
    tx.define(table)
    if (scope === 'all') tx.remove(table.name, tx.files(table.name))
  }
  const changed = (table: TableDefinition) => (scope === 'all' ? tables.days(table) : changedDays(tx, table))
  const extended = scope === 'all' ? [] : [...scope.extended]
  const judged = changed(VISIT_FACTS).filter((day) => !extended.includes(day))
  const stale = new Set([...changed(ORIGIN), ...changed(PAGEVIEWS), ...judged])

  // A verdict reaches every day of its visit. A visit that retention has dropped is judged by the oldest day left.
  const [oldest = ''] = tables.days(PAGEVIEWS)
  const hasNewOrphans = tables.expiredBefore !== undefined && [...stale].some((day) => day <= oldest)
  const since = hasNewOrphans ? '' : judged[0]
  const candidates = tables.days(DAILY_COUNTS).filter((day) => since !== undefined && day > since && !stale.has(day))
  if (candidates.length > 0) {
    const days = { candidates: isAmong(candidates), judged: isAmong(judged) }
    for (const day of await daysWithOldVerdicts(tables, days)) stale.add(day)
  }

  await updateDays(tx, tables, isAmong(stale))
  await updateEnds(tx, tables, isAmong(extended.filter((day) => !stale.has(day))))
  await updateMonths(tx, tables, isAmong([...stale, ...extended].map(monthOf)))
  // A dropped day can stay a visitor's last day: readers count from the oldest day that is left.
  const first = judged.find((day) => day >= (tables.expiredBefore ?? ''))
  if (first !== undefined) await updateVisitors(tx, tables, first)
}

/** The days, in order, that have gained or lost a file. */
function changedDays(tx: Transaction, table: TableDefinition): string[] {
  const lost = (tx.manifest.tables[table.name]?.files ?? []).filter(({ path }) => tx.supersedes(path))
  const gained = tx.files(table.name).filter((file) => tx.isStaged(file))
  return [...new Set([...lost, ...gained].map((file) => dayOf(table, file)))].sort()
}

/** Whole days of requests, or of pageviews where a day's requests are lost. */
export const countBatches = (tx: Transaction, { engine }: StoredTables, isWanted: DayFilter): TableFile[][] =>
  batchByPartition(
    [ORIGIN, PAGEVIEWS].flatMap((table) => filesOn(tx, table, isWanted)),
    engine,
  )

async function updateDays(tx: Transaction, tables: StoredTables, isStale: DayFilter): Promise<void> {
  tx.remove(DAILY_COUNTS.name, filesOn(tx, DAILY_COUNTS, isStale))
  for (const batch of countBatches(tx, tables, isStale)) {
    const select = await dailyCountsQuery(tables, [...new Set(batch.map(dayOfFile))])
    const options = { partition: onlyPartition(batch), rows: rowsIn(batch), isExpensive: true }
    await tx.write(tables.engine, DAILY_COUNTS, select, options)
  }
}

async function updateEnds(tx: Transaction, tables: StoredTables, isExtended: DayFilter): Promise<void> {
  for (const batch of batchByPartition(filesOn(tx, DAILY_COUNTS, isExtended), tables.engine)) {
    const select = await recountedVisitsQuery(tables, batch.map(dayOfFile))
    await tx.write(tables.engine, DAILY_COUNTS, select, {
      partition: onlyPartition(batch),
      rows: rowsIn(batch),
      isExpensive: true,
    })
    tx.remove(DAILY_COUNTS.name, batch)
  }
}

async function updateMonths(tx: Transaction, tables: StoredTables, isStale: DayFilter): Promise<void> {
  const months = closedMonths(tables)
  tx.remove(
    MONTHLY_COUNTS.name,
    filesOn(tx, MONTHLY_COUNTS, (month) => isStale(month) || !months.includes(month)),
  )
  const isStored = isAmong(tables.days(MONTHLY_COUNTS))
  for (const month of months.filter((each) => !isStored(each))) {
    const rows = rowsIn(filesOn(tx, DAILY_COUNTS, (day) => monthOf(day) === month))
    await tx.write(tables.engine, MONTHLY_COUNTS, await monthlyCountsQuery(tables, month), { partition: [month], rows })
  }
}

async function updateVisitors(tx: Transaction, tables: StoredTables, from: string): Promise<void> {
  tx.remove(
    DAILY_VISITORS.name,
    filesOn(tx, DAILY_VISITORS, (day) => day >= from),
  )
  const facts = filesOn(tx, VISIT_FACTS, (day) => day >= from)
  if (facts.length === 0) return
  const options = { partition: onlyPartition(facts), rows: VISITOR_DICTIONARY, isExpensive: true }
  await tx.write(tables.engine, DAILY_VISITORS, await dailyVisitorsQuery(tables, from), options)
}
