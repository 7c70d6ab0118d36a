import type { Engine } from '../warehouse/engines/engine.js'
import { defineKeys } from './keys.js'
import { type RangeSummary, sessionizeInRanges } from './ranges.js'
import { type SessionRules, sessionSteps } from './sessions.js'

export interface StrategyOptions {
  readonly strategy: 'auto' | 'plain' | 'range'
  readonly partitions?: number | undefined
  /** The bytes that the engine may take. */
  readonly memory: number
}

interface StepOptions extends StrategyOptions {
  readonly timeoutMs: number
  readonly resumes: boolean
  /** Ids that more than one log has, because those logs begin with the same line. */
  readonly sharedLogIds: readonly number[]
}

export type StrategySummary = { readonly strategy: 'plain' } | ({ readonly strategy: 'range' } & RangeSummary)

/** The memory that sessionizing needs for each pageview, in its two sorts and its result. */
const BYTES_PER_ROW = 160
const SKEWED_SHARE = 0.2
const MIN_SKEWED_ROWS = 10_000
const MIN_RANGES = 4

/** Two logs with one id can tie on every other key, so a hash of the line's fields breaks the tie. */
const CONTENT = `md5(concat_ws(' ', request, http_referer, remote_addr, http_user_agent, status, body_bytes_sent, method, host))`

/** Sessionizes the view `pages` into `steps`: `row_id`, `visit_start_ms`, `visit_step` and `stay_ms`. */
export async function computeSteps(engine: Engine, options: StepOptions): Promise<StrategySummary> {
  const { timeoutMs, resumes, sharedLogIds } = options
  const ties = sharedLogIds.length > 0
  const rules: SessionRules = {
    timeoutMs,
    resumes,
    order: ['instant_ms', 'log_id', 'log_line', ...(ties ? ['content'] : [])],
  }

  const size = await defineKeys(engine, [
    ...(resumes ? ['known_start_ms, known_step'] : []),
    ...(ties ? [`CASE WHEN log_id IN (${sharedLogIds}) THEN ${CONTENT} ELSE '' END AS content`] : []),
  ])
  const ranges = countRanges(size, options)
  const inRanges = ranges ? await sessionizeInRanges(engine, rules, { rows: size.total, ranges }) : undefined
  const steps = inRanges?.steps ?? sessionSteps(engine.dialect, 'page_keys', rules)
  await engine.table(
    'steps',
    `SELECT row_id, visit_start_ms, visit_step, stay_ms FROM (${steps}) AS sessionized ${engine.dialect.clusteredBy('row_id')}`,
  )
  await engine.drop('range_steps')
  return inRanges ? { strategy: 'range', ...inRanges.summary } : { strategy: 'plain' }
}

/** How many ranges to cut `total` pageviews into, of which one visitor has `largest`. `undefined` means the plain strategy. */
export function countRanges(
  { total, largest }: { total: number; largest: number },
  { strategy, partitions, memory }: StrategyOptions,
): number | undefined {
  const toFit = Math.ceil((total * BYTES_PER_ROW) / memory)
  const isSkewed = total >= MIN_SKEWED_ROWS && largest > total * SKEWED_SHARE
  if (strategy === 'plain' || (strategy === 'auto' && !isSkewed && toFit <= 1)) return undefined
  // A range gets half the memory, because the other ranges' rows are held too.
  return partitions ?? Math.max(MIN_RANGES, 2 * toFit)
}
