import { createHash } from 'node:crypto'
import type { Engine } from '../../warehouse/engines/engine.js'
import { inlineRows } from '../labels.js'
import type { SampledSession } from './result.js'

interface Hour {
  /** `YYYY-MM-DD HH` */
  readonly hour: string
  readonly sessions: number
}

const HOUR = 'substr(start_time, 1, 13)'

/** Draws from each hour the sessions that come first by a hash of seed and id, which every engine computes alike. */
export async function drawSample(engine: Engine, size: number, seed: string) {
  const hours = await engine.rows<Hour>(
    `SELECT ${HOUR} AS hour, count(*) AS sessions FROM analysis_audience GROUP BY 1`,
  )
  const quotas = shareOut(size, hours, seed)
  const plan = hours.flatMap(({ hour, sessions }) => {
    const quota = quotas.get(hour) ?? 0
    return quota > 0 ? [[hour, quota, cutoff(quota, sessions)]] : []
  })
  return engine.rows<Omit<SampledSession, 'search_keywords'>>(
    `WITH lots AS (
      SELECT session_id, start_time, end_time, ${HOUR} AS hour, md5(${engine.dialect.text(`${seed}:`)} || session_id) AS lot
      FROM analysis_audience
    ),
    ranked AS (
      SELECT *, row_number() OVER (PARTITION BY hour ORDER BY lot) AS place
      FROM lots JOIN (${inlineRows(engine, ['hour', 'quota', 'cutoff'], plan)}) quotas USING (hour) WHERE lot < cutoff
    )
    SELECT session_id, start_time, end_time FROM ranked WHERE place <= CAST(quota AS BIGINT)
    ORDER BY start_time, session_id`,
  )
}

/** Only hashes below this need sorting. By Chernoff's bound, the chance that too few are is under e^-40. */
function cutoff(quota: number, sessions: number): string {
  const share = (2 * quota + 80) / sessions
  return share >= 0.99
    ? 'g'
    : Math.ceil(share * 2 ** 32)
        .toString(16)
        .padStart(8, '0')
}

/** Each hour's part of the sample, by largest remainder. The seed settles ties, so that no time of day is favoured. */
export function shareOut(size: number, hours: readonly Hour[], seed: string): Map<string, number> {
  const total = hours.reduce((sum, { sessions }) => sum + sessions, 0)
  const drawn = Math.min(size, total)
  const shares = hours.map(({ hour, sessions }) => ({
    hour,
    whole: Math.floor((drawn * sessions) / total),
    remainder: (drawn * sessions) % total,
    lot: createHash('sha256').update(`${seed}:${hour}`).digest().readUIntBE(0, 6),
  }))
  const spare = shares.reduce((left, { whole }) => left - whole, drawn)
  shares.sort((a, b) => b.remainder - a.remainder || a.lot - b.lot)
  return new Map(shares.map(({ hour, whole }, rank) => [hour, whole + (rank < spare ? 1 : 0)]))
}
