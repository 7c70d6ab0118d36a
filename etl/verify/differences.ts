import type { Engine } from '../../warehouse/engines/engine.js'
import type { Problem } from './problem.js'

/** A query for the `dt` of each row that occurs more often in one relation than in the other, comparing these columns. */
export function differences(left: string, right: string, columns: readonly string[]): string {
  const digest = `md5(concat_ws('|', ${columns.map((column) => `CAST(${column} AS STRING)`)}))`
  return `
    SELECT dt FROM (
      SELECT dt, ${digest} AS digest, 1 AS side FROM ${left} UNION ALL SELECT dt, ${digest}, -1 FROM ${right}
    ) AS both_sides
    GROUP BY dt, digest HAVING sum(side) <> 0`
}

/** A problem for each day of which `select` returns rows. */
export async function findWrongDays(engine: Engine, what: string, select: string): Promise<Problem[]> {
  const days = await engine.rows<{ dt: string; wrong: number }>(
    `SELECT dt, count(*) AS wrong FROM (${select}) AS wrong_rows GROUP BY dt ORDER BY dt`,
  )
  return days.map(({ dt, wrong }) => ({
    message: `${what} on ${dt}, in ${wrong} ${wrong === 1 ? 'row' : 'rows'}`,
    days: [dt],
  }))
}
