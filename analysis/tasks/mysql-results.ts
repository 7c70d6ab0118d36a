import { codeOf, MillraceError } from '../../common/errors.js'
import type { SessionAnalysis } from '../sessions/result.js'
import type { Database } from './mysql-database.js'
import { checkFit, type Insertion, type Value } from './mysql-fit.js'
import { RESULT_TABLES } from './mysql-tables.js'

/** Keeps a statement well below the smallest usual max_allowed_packet, 4 MB. */
const BATCH_CHARACTERS = 500_000

/** The rows for each result table. It fails, naming every fix, if an existing table cannot hold them. */
export async function planInsertions(database: Database, id: number, result: SessionAnalysis): Promise<Insertion[]> {
  const insertions = RESULT_TABLES.map(({ name, columns }): Insertion => {
    const rows = [result[name]].flat() as unknown as Record<string, Value>[]
    return {
      table: name,
      columns: [['task_id', 'BIGINT'], ...columns],
      rows: rows.map((row) => [id, ...columns.map(([column]) => row[column] ?? null)]),
    }
  })
  const problems: string[] = []
  for (const insertion of insertions) {
    const problem = insertion.rows.length > 0 && (await checkFit(database, insertion))
    if (problem) problems.push(problem)
  }
  if (problems.length > 0) throw new MillraceError(problems.join('\n'))
  return insertions
}

/** The caller holds a transaction. */
export async function replaceRows(database: Database, id: number, { table, columns, rows }: Insertion): Promise<void> {
  await database.run('DELETE FROM ?? WHERE task_id = ?', [table, id]).catch(ignoreOtherShape)
  let batch: (readonly Value[])[] = []
  let characters = 0
  for (const [index, row] of rows.entries()) {
    batch.push(row)
    characters += row.join("', '").length
    if (characters < BATCH_CHARACTERS && index < rows.length - 1) continue
    await database.run('INSERT INTO ?? (??) VALUES ?', [table, columns.map(([name]) => name), batch])
    batch = []
    characters = 0
  }
}

/** Reads a result back as it was computed, whatever types an existing table gives its columns. */
export async function readResult(database: Database, id: number): Promise<SessionAnalysis | undefined> {
  const tables: Record<string, unknown> = {}
  for (const { name, columns } of RESULT_TABLES) {
    const select = database.rows<Record<string, unknown>>('SELECT ?? FROM ?? WHERE task_id = ?', [
      columns.map(([column]) => column),
      name,
      id,
    ])
    const rows = ((await select.catch(ignoreOtherShape)) ?? []).map((row) =>
      Object.fromEntries(
        columns.map(([column, type]) => {
          const convert = type === 'BIGINT' || type === 'DOUBLE' ? Number : String
          return [column, row[column] === null ? null : convert(row[column])]
        }),
      ),
    )
    tables[name] = name === 'session_aggr_stat' ? rows[0] : rows
  }
  return tables.session_aggr_stat ? inRankOrder(tables as unknown as SessionAnalysis) : undefined
}

/** A table that lacks our columns never took rows from us. It is in the way only of a task that has some for it. */
function ignoreOtherShape(error: unknown): undefined {
  if (codeOf(error) !== 'ER_BAD_FIELD_ERROR') throw error
}

/** Rows come back as they went in, unless an existing table's primary key orders them. */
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
