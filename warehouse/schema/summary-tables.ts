// What the reports read. These tables are millrace's own, and their shape may change in any release.
import { ODS_TABLES, type TableDefinition } from './tables.js'

const text = (name: string) => ({ name, type: 'STRING' })
const number = (name: string) => ({ name, type: 'BIGINT' })
const isRobot = { name: 'is_robot', type: 'BOOLEAN' }

/** A row counts one value of one list, for people or for robots. model/traffic/counts.ts defines the lists. */
const COUNT_COLUMNS = [
  text('list'),
  text('name'),
  text('detail'),
  isRobot,
  ...['amount', 'bounces', 'length_ms'].map(number),
]

/** `guid` and `host` are NULL, but in the list `failed`. */
export const DAILY_COUNTS: TableDefinition = {
  name: 'click_daily_counts',
  partitionBy: ['dt'],
  columns: [...COUNT_COLUMNS, text('guid'), text('host')],
}

/** The sums of a month that is over, under its last day. The lists that are kept by day have it in `day`. */
export const MONTHLY_COUNTS: TableDefinition = {
  name: 'click_monthly_counts',
  partitionBy: ['dt'],
  columns: [...COUNT_COLUMNS, text('day')],
}

/** A day's visitors, by the last earlier day on which they began any visit, and a person's visit; `-` if there is none. */
export const DAILY_VISITORS: TableDefinition = {
  name: 'click_daily_visitors',
  partitionBy: ['dt'],
  columns: [isRobot, text('last_day'), text('last_day_as_person'), number('visitors')],
}

export const SUMMARY_TABLES = [DAILY_COUNTS, MONTHLY_COUNTS, DAILY_VISITORS]

/** All that `etl` writes. */
export const ETL_TABLES: readonly TableDefinition[] = [...ODS_TABLES, ...SUMMARY_TABLES]

export const isSummary = (table: { readonly name: string }): boolean =>
  SUMMARY_TABLES.some(({ name }) => name === table.name)
