import { dayOfFile } from '../../model/reopen.js'
import { isAmong, type StoredTables } from '../../model/stored-tables.js'
import { dailyCountsQuery } from '../../model/traffic/daily-counts.js'
import { dailyVisitorsQuery } from '../../model/traffic/daily-visitors.js'
import { closedMonths, monthlyCountsQuery } from '../../model/traffic/monthly-counts.js'
import { countBatches } from '../../model/traffic/summaries.js'
import { DAILY_COUNTS, DAILY_VISITORS, MONTHLY_COUNTS } from '../../warehouse/schema/summary-tables.js'
import { namesOf, type TableDefinition, VISIT_FACTS } from '../../warehouse/schema/tables.js'
import type { Transaction } from '../../warehouse/storage/transaction.js'
import { differences, findWrongDays } from './differences.js'
import type { Problem } from './problem.js'

/** Computes the summaries again, from tables that have been checked. */
export async function checkSummaries(tx: Transaction, tables: StoredTables): Promise<Problem[]> {
  const problems: Problem[] = []
  async function compare(table: TableDefinition, select: string) {
    const wrong = differences('stored_summary', `(${select}) AS computed`, namesOf(table.columns))
    problems.push(...(await findWrongDays(tables.engine, `${table.name} disagrees with the other tables`, wrong)))
  }

  for (const batch of countBatches(tx, tables, () => true)) {
    const days = [...new Set(batch.map(dayOfFile))]
    await tables.scan('stored_summary', DAILY_COUNTS, isAmong(days))
    await compare(DAILY_COUNTS, await dailyCountsQuery(tables, days))
  }
  for (const month of problems.length > 0 ? [] : closedMonths(tables)) {
    await tables.scan('stored_summary', MONTHLY_COUNTS, (day) => day === month)
    await compare(MONTHLY_COUNTS, await monthlyCountsQuery(tables, month))
  }

  const [oldest] = tables.days(VISIT_FACTS)
  if (oldest === undefined) return problems
  // A last day that retention has dropped since is the same as none.
  const kept = ['last_day', 'last_day_as_person'].map(
    (day) => `CASE WHEN ${day} < '${oldest}' THEN '-' ELSE ${day} END AS ${day}`,
  )
  await tables.scan('stored_visitors', DAILY_VISITORS, () => true)
  await tables.engine.view(
    'stored_summary',
    `SELECT dt, is_robot, ${kept}, sum(visitors) AS visitors FROM stored_visitors GROUP BY 1, 2, 3, 4`,
  )
  await compare(DAILY_VISITORS, await dailyVisitorsQuery(tables, oldest))
  return problems
}
