// From lines down to people: what was set aside on some days, and why.
import { sumBy } from '../../common/collections.js'
import { readEtlState } from '../../etl/plan/state.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { REJECTED } from '../../warehouse/schema/tables.js'
import { dayOf, rowsIn } from '../../warehouse/storage/manifest.js'
import { isInRange, type Snapshot } from '../../warehouse/storage/snapshot.js'
import type { QueryContext } from '../query-context.js'
import { listRequestDays } from '../stored-days.js'
import { type Days, isInDays } from './periods.js'
import type { Account, RobotRow } from './result.js'

export const EMPTY_ACCOUNT: Account = {
  lines: 0,
  rejected: 0,
  invalid: [],
  unstored: 0,
  pageviews: 0,
  robots: [],
  people: 0,
}

/**
 * Splits the days' pageviews into robots', by reason, and people's. `counts` has their `amount` by `dt` and
 * `robot_reason`, and `visits` has the visits of each reason.
 */
export async function splitPageviews(
  engine: Engine,
  days: Days,
  { counts, visits }: { counts: string; visits: ReadonlyMap<string, number> },
): Promise<Pick<Account, 'robots' | 'people'>> {
  const rows = await engine.rows<Omit<RobotRow, 'visits'>>(
    `SELECT robot_reason AS reason, sum(amount) AS pageviews FROM ${counts} WHERE ${isInDays(days)}
    GROUP BY 1 ORDER BY 2 DESC, 1`,
  )
  return {
    robots: rows.filter(({ reason }) => reason !== '-').map((row) => ({ ...row, visits: visits.get(row.reason) ?? 0 })),
    people: rows.find(({ reason }) => reason === '-')?.pageviews ?? 0,
  }
}

export async function queryAccount(
  { engine, snapshot }: QueryContext,
  days: Days,
  { robots, people }: Pick<Account, 'robots' | 'people'>,
): Promise<Account> {
  const invalid = await engine.rows<Account['invalid'][number]>(
    `SELECT reason, sum(amount) AS lines FROM traffic_lines WHERE ${isInDays(days)} AND reason <> '-'
    GROUP BY 1 ORDER BY 2 DESC, 1`,
  )
  const { rejected, unstored } = countUnlisted(snapshot, days)
  const pageviews = people + sumBy(robots, (row) => row.pageviews)
  const lines = rejected + sumBy(invalid, (row) => row.lines) + unstored + pageviews
  return { lines, rejected, invalid, unstored, pageviews, robots, people }
}

/** The manifest has the counts of the lines that are not in `weblog_origin`. */
function countUnlisted(snapshot: Snapshot, days: Days): Pick<Account, 'rejected' | 'unstored'> {
  const { expiredBefore = '', unstored = {} } = readEtlState(snapshot.manifest) ?? {}
  // Some of these lines have no day, or a day with no stored request, which no choice of days would reach.
  const hasAllDays = listRequestDays((table) => snapshot.table(table).files).every((day) => isInRange(day, days))
  const isChosen = (day: string) => day >= expiredBefore && (hasAllDays || isInRange(day, days))
  return {
    rejected: rowsIn(snapshot.table(REJECTED.name).files.filter((file) => isChosen(dayOf(REJECTED, file)))),
    unstored: sumBy(Object.entries(unstored), ([day, lines]) => (isChosen(day) ? lines : 0)),
  }
}
