import { createHash } from 'node:crypto'
import { sumBy } from '../../common/collections.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { inlineRows } from '../../warehouse/engines/labels.js'
import type { SampledSession } from './result.js'

interface HourCount {
  /** `YYYY-MM-DD HH` */
  readonly hour: string
  readonly sessions: number
}

const HOUR = 'substr(start_time, 1, 13)'

/** Draws a sample stratified by hour. Sessions are ranked by the MD5 of seed and id, so all engines draw the same. */
export async function drawSample(engine: Engine, size: number, seed: string) {
  const hours = await engine.rows<HourCount>(
    `SELECT ${HOUR} AS hour, count(*) AS sessions FROM analysis_audience GROUP BY 1`,
  )
  const quotas = allocateQuotas(size, hours, seed)
  const plan = hours.flatMap(({ hour, sessions }) => {
    const quota = quotas.get(hour) ?? 0
    return quota > 0 ? [[hour, quota, cutoff(quota, sessions)]] : []
  })
  return engine.rows<Omit<SampledSession, 'search_keywords'>>(
    `WITH hashed AS (
      SELECT session_id, start_time, end_time, ${HOUR} AS hour, md5(${engine.dialect.text(`${seed}:`)} || session_id) AS draw
      FROM analysis_audience
    ),
    ranked AS (
      SELECT *, row_number() OVER (PARTITION BY hour ORDER BY draw) AS draw_rank
      FROM hashed JOIN (${inlineRows(engine, ['hour', 'quota', 'cutoff'], plan)}) quotas USING (hour) WHERE draw < cutoff
    )
    SELECT session_id, start_time, end_time FROM ranked WHERE draw_rank <= CAST(quota AS BIGINT)
    ORDER BY start_time, session_id`,
  )
}

/** The hash below which sessions are sorted. By Chernoff's bound, too few qualify with probability under e^-40. */
function cutoff(quota: number, sessions: number): string {
  const share = (2 * quota + 80) / sessions
  return share >= 0.99
    ? 'g'
    : Math.ceil(share * 2 ** 32)
        .toString(16)
        .padStart(8, '0')
}

/** Divides the sample among the hours by largest remainder. The seed breaks ties, so that no hour is favoured. */
export function allocateQuotas(size: number, hours: readonly HourCount[], seed: string): Map<string, number> {
  const total = sumBy(hours, ({ sessions }) => sessions)
  const drawn = Math.min(size, total)
  const shares = hours.map(({ hour, sessions }) => ({
    hour,
    whole: Math.floor((drawn * sessions) / total),
    remainder: (drawn * sessions) % total,
    draw: createHash('sha256').update(`${seed}:${hour}`).digest().readUIntBE(0, 6),
  }))
  const unallocated = shares.reduce((left, { whole }) => left - whole, drawn)
  shares.sort((a, b) => b.remainder - a.remainder || a.draw - b.draw)
  return new Map(shares.map(({ hour, whole }, rank) => [hour, whole + (rank < unallocated ? 1 : 0)]))
}
