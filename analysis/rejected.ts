import { REJECTED } from '../warehouse/schema/tables.js'
import type { QueryContext } from './query-context.js'

interface RejectedSample {
  readonly dt: string
  readonly source: string
  readonly reason: string
  /** Truncated if it is very long. */
  readonly line: string
}

export interface Rejections {
  readonly reasons: readonly { readonly reason: string; readonly count: number }[]
  /** Latest day first, preceded by the lines with no readable time. */
  readonly lines: readonly RejectedSample[]
}

const SHOWN_LINES = 200
const SHOWN_CHARACTERS = 1000

/** Counts the rejected lines by reason and returns the latest ones, optionally only those with one reason. */
export async function rejections({ engine, snapshot }: QueryContext, reason?: string): Promise<Rejections> {
  await snapshot.scan(engine, REJECTED.name, { as: 'rejections' })
  return {
    reasons: await engine.rows(
      'SELECT reason, count(*) AS count FROM rejections GROUP BY reason ORDER BY 2 DESC, reason LIMIT 100',
    ),
    lines: await engine.rows(
      `SELECT dt, source, reason, substr(line, 1, ${SHOWN_CHARACTERS}) AS line FROM rejections
      WHERE ${reason === undefined ? 'true' : `reason = ${engine.dialect.text(reason)}`}
      ORDER BY dt DESC, log_line DESC, log_id LIMIT ${SHOWN_LINES}`,
    ),
  }
}
