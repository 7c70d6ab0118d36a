import { sumBy } from '../../common/collections.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { type BucketName, LENGTH_BUCKETS, type SessionStats, STEP_BUCKETS } from './result.js'

type Buckets = readonly { readonly name: BucketName; readonly upTo: number }[]

const bucketSql = (measure: string, buckets: Buckets) =>
  `CASE ${buckets
    .map(({ name, upTo }) => (upTo === Infinity ? `ELSE '${name}'` : `WHEN ${measure} <= ${upTo} THEN '${name}'`))
    .join(' ')} END`

/** Counts the audience's sessions, and their share in each bucket of length and of steps. */
export async function sessionStats(engine: Engine): Promise<SessionStats> {
  const cells = await engine.rows<{ by_length: string; by_steps: string; sessions: number }>(
    `SELECT ${bucketSql('seconds', LENGTH_BUCKETS)} AS by_length, ${bucketSql('steps', STEP_BUCKETS)} AS by_steps,
      count(*) AS sessions
    FROM analysis_audience GROUP BY 1, 2`,
  )
  const sessionsIn = (some: typeof cells) => sumBy(some, ({ sessions }) => sessions)
  const total = sessionsIn(cells)
  const shares = [...LENGTH_BUCKETS, ...STEP_BUCKETS].map(({ name }) => [
    name,
    sessionsIn(cells.filter((cell) => cell.by_length === name || cell.by_steps === name)) / (total || 1),
  ])
  return { session_count: total, ...Object.fromEntries(shares) }
}
