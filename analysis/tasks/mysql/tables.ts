import { backticked } from '../../../common/quote.js'
import type { MysqlClient } from '../../../connectors/mysql/client.js'
import { DETAIL_FIELDS } from '../../../etl/load/tables.js'
import { LENGTH_BUCKETS, type SessionAnalysis, STEP_BUCKETS } from '../../sessions/result.js'

export type MysqlColumnType = 'BIGINT' | 'DOUBLE' | 'DATETIME' | 'TEXT' | 'MEDIUMTEXT'

export type MysqlColumns = readonly (readonly [name: string, type: MysqlColumnType])[]

const typed = (type: MysqlColumnType, ...names: string[]) => names.map((name) => [name, type] as const)
const ratios = [...LENGTH_BUCKETS, ...STEP_BUCKETS].map(({ name }) => name)

/** The columns after `task_id`. */
const RESULT_COLUMNS: Record<keyof SessionAnalysis, MysqlColumns> = {
  session_aggr_stat: [['session_count', 'BIGINT'], ...typed('DOUBLE', ...ratios)],
  session_random_extract: [
    ['session_id', 'TEXT'],
    ...typed('DATETIME', 'start_time', 'end_time'),
    ['search_keywords', 'MEDIUMTEXT'],
  ],
  top10_category: [['category_id', 'TEXT'], ...typed('BIGINT', 'click_count', 'order_count', 'pay_count')],
  top10_category_session: [...typed('TEXT', 'category_id', 'session_id'), ['click_count', 'BIGINT']],
  session_detail: DETAIL_FIELDS.map((name) => [name, name === 'action_time' ? 'DATETIME' : 'TEXT']),
  page_split_convert_rate: [...typed('TEXT', 'from', 'to'), ...typed('BIGINT', 'views', 'hops'), ['rate', 'DOUBLE']],
}
export const RESULT_TABLES = Object.entries(RESULT_COLUMNS) as [keyof SessionAnalysis, MysqlColumns][]

const DEFINITIONS: Record<string, string> = {
  task: `task_id BIGINT NOT NULL AUTO_INCREMENT PRIMARY KEY, task_name VARCHAR(255), create_time DATETIME,
    start_time DATETIME, finish_time DATETIME, task_type VARCHAR(255), task_status VARCHAR(255), task_param MEDIUMTEXT,
    KEY (task_status(16))`,
  task_lease: `task_id BIGINT NOT NULL PRIMARY KEY, owner TEXT, expires_at DATETIME(3), attempts INT NOT NULL DEFAULT 0,
    error TEXT`,
  ...Object.fromEntries(
    RESULT_TABLES.map(([name, columns]) => [
      name,
      `task_id BIGINT NOT NULL, ${columns.map(([column, type]) => `${backticked(column)} ${type}`)}, KEY (task_id)`,
    ]),
  ),
}

/** Creates only the missing tables, so that a user without the CREATE privilege can use existing ones. */
export async function createMissingTables(mysql: MysqlClient): Promise<void> {
  const existing = await mysql.arrays(
    'SELECT table_name FROM information_schema.tables WHERE table_schema = DATABASE()',
  )
  for (const [table, definition] of Object.entries(DEFINITIONS)) {
    if (existing.some(([name]) => name === table)) continue
    await mysql.run(`CREATE TABLE IF NOT EXISTS ${table} (${definition}) ENGINE = InnoDB CHARACTER SET utf8mb4`)
  }
}
