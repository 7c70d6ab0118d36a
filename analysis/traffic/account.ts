// From lines down to people: what was set aside on some days, and why.
import { groupBy, sumBy } from '../../common/collections.js'
import { readEtlState } from '../../etl/plan/state.js'
import { ACCOUNT_LISTS, TIME_LISTS } from '../../model/traffic/counts.js'
import { isOneOf } from '../../warehouse/engines/dialect.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { REJECTED } from '../../warehouse/schema/tables.js'
import { dayOf, rowsIn } from '../../warehouse/storage/manifest.js'
import { isInRange, type Snapshot } from '../../warehouse/storage/snapshot.js'
import { listRequestDays } from '../stored-days.js'
import type { Days } from './periods.js'
import type { Account } from './result.js'

export const EMPTY_ACCOUNT: Account = {
  lines: 0,
  rejected: 0,
  invalid: [],
  unstored: 0,
  pageviews: 0,
  robots: [],
  people: 0,
}

/** The rows of one of the account's lists, largest first. */
export type AccountLists = (list: string) => readonly { readonly name: string; readonly total: number }[]

/** `counts` is a view of unfiltered counts. */
export async function queryAccountLists(engine: Engine, counts: string): Promise<AccountLists> {
  const rows = await engine.rows<{ list: string; name: string; total: number }>(
    `SELECT list, name, sum(amount) AS total FROM ${counts}
    WHERE ${isOneOf(engine.dialect, 'list', [...TIME_LISTS, ...ACCOUNT_LISTS])} GROUP BY 1, 2 ORDER BY 3 DESC, 2`,
  )
  const lists = groupBy(rows, ({ list }) => list)
  return (list) => lists.get(list) ?? []
}

export const totalOf = (rows: ReturnType<AccountLists>, wanted: string): number =>
  rows.find(({ name }) => name === wanted)?.total ?? 0

export function toAccount(snapshot: Snapshot, days: Days, rowsOf: AccountLists): Account {
  const withReason = (list: string) => rowsOf(list).filter(({ name }) => name !== '-')
  const invalid = withReason('lines').map(({ name, total }) => ({ reason: name, lines: total }))
  const robots = withReason('pageviews').map(({ name, total }) => ({
    reason: name,
    pageviews: total,
    visits: totalOf(rowsOf('visits'), name),
  }))
  const people = totalOf(rowsOf('pageviews'), '-')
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
