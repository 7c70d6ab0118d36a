import { MillraceError } from '../../../common/errors.js'
import type { MysqlClient } from '../../../connectors/mysql/client.js'
import { mysqlErrorCode } from '../../../connectors/mysql/errors.js'
import { insertInBatches } from '../../../connectors/mysql/tables.js'
import type { SessionAnalysis } from '../../sessions/result.js'
import { checkCompatibility, type ResultRows, type ResultValue } from './compatibility.js'
import { RESULT_TABLES } from './tables.js'

/** Builds the rows for each result table. Throws, listing every fix, if existing tables cannot hold them. */
export async function prepareResultRows(mysql: MysqlClient, id: number, result: SessionAnalysis) {
  const tables = RESULT_TABLES.map(([name, columns]): ResultRows => {
    const rows = [result[name]].flat() as unknown as Record<string, ResultValue>[]
    return {
      table: name,
      columns: [['task_id', 'BIGINT'], ...columns],
      rows: rows.map((row) => [id, ...columns.map(([column]) => row[column] ?? null)]),
    }
  })
  const problems: string[] = []
  for (const resultRows of tables) {
    const problem = resultRows.rows.length > 0 && (await checkCompatibility(mysql, resultRows))
    if (problem) problems.push(problem)
  }
  if (problems.length > 0) throw new MillraceError(problems.join('\n'))
  return tables
}

/** Call it inside a transaction. */
export async function replaceRows(mysql: MysqlClient, id: number, { table, columns, rows }: ResultRows): Promise<void> {
  await mysql.run('DELETE FROM ?? WHERE task_id = ?', [table, id]).catch(ignoreMissingColumn)
  await insertInBatches(mysql, { table, columns: columns.map(([name]) => name) }, rows, mysql.escape)
}

/** Reads a result, converting values back from whatever column types an existing table has. */
export async function readResult(mysql: MysqlClient, id: number): Promise<SessionAnalysis | undefined> {
  const tables: Record<string, unknown> = {}
  for (const [name, columns] of RESULT_TABLES) {
    const names = columns.map(([column]) => column)
    const select = mysql.arrays('SELECT ?? FROM ?? WHERE task_id = ?', [names, name, id])
    const rows = ((await select.catch(ignoreMissingColumn)) ?? []).map((row) =>
      Object.fromEntries(
        columns.map(([column, type], at) => {
          const convert = type === 'BIGINT' || type === 'DOUBLE' ? Number : String
          return [column, row[at] === null ? null : convert(row[at])]
        }),
      ),
    )
    tables[name] = name === 'session_aggr_stat' ? rows[0] : rows
  }
  return tables.session_aggr_stat ? inRankOrder(tables as unknown as SessionAnalysis) : undefined
}

/** A table without the expected columns holds no results. It only matters to a task that has rows for it. */
function ignoreMissingColumn(error: unknown): undefined {
  if (mysqlErrorCode(error) !== 'ER_BAD_FIELD_ERROR') throw error
}

/** Restores the ranking, because an existing table's primary key may reorder the rows. */
function inRankOrder(result: SessionAnalysis): SessionAnalysis {
  const byText = (a: string, b: string) => Buffer.compare(Buffer.from(a), Buffer.from(b))
  const categories = result.top10_category.toSorted(
    (a, b) =>
      b.click_count - a.click_count ||
      b.order_count - a.order_count ||
      b.pay_count - a.pay_count ||
      byText(a.category_id, b.category_id),
  )
  const sessions = result.top10_category_session.toSorted(
    (a, b) => b.click_count - a.click_count || byText(a.session_id, b.session_id),
  )
  return {
    ...result,
    top10_category: categories,
    top10_category_session: categories.flatMap((top) => sessions.filter((row) => row.category_id === top.category_id)),
  }
}
