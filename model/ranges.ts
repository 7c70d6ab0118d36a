import type { Engine } from '../warehouse/engines/engine.js'
import { type BoundaryRow, type RangeEnds, type Repair, repairBoundaries } from './repair.js'
import { type SessionRules, sessionSteps } from './sessions.js'

export interface RangeSummary {
  /** The pageviews in each range. */
  readonly sizes: readonly number[]
  /** How many cuts fell inside a session. */
  readonly repaired: number
}

/** The columns that ranges are cut on. The line number lets a cut fall even within one visitor's rows of one second. */
const CUT_COLUMNS = ['visitor', 'instant_ms', 'log_id', 'log_line']
const SAMPLES_PER_RANGE = 500
const MAX_SAMPLES = 100_000

/** The values of `CUT_COLUMNS` at which a range begins. */
type Cut = readonly number[]

/** The range strategy: sessionizes each range of `page_keys` alone. Returns a query that repairs the range boundaries. */
export async function sessionizeInRanges(
  engine: Engine,
  rules: SessionRules,
  { rows, ranges }: { rows: number; ranges: number },
): Promise<{ steps: string; summary: RangeSummary }> {
  await engine.table('range_keys', 'SELECT * FROM page_keys')
  const cuts = await chooseCuts(engine, rows, ranges)
  await engine.tableInParts('range_steps', ranges, (range) => {
    if (range === undefined) {
      const keys = `(SELECT *, ${rangeNumber(cuts)} AS range_no FROM range_keys) AS numbered`
      return sessionSteps(engine.dialect, keys, rules, ['range_no'])
    }
    const keys = `(SELECT * FROM range_keys WHERE ${isInRange(cuts, range)}) AS one_range`
    return `SELECT *, ${range} AS range_no FROM (${sessionSteps(engine.dialect, keys, rules)}) AS alone`
  })
  await engine.drop('range_keys')

  const ends = await readEnds(engine)
  const repairs = repairBoundaries(ends, rules.timeoutMs)

  const sizes = new Array<number>(ranges).fill(0)
  for (const { range, size } of ends) sizes[range] = size
  return { steps: repairedSteps(repairs), summary: { sizes, repaired: repairs.length } }
}

async function chooseCuts(engine: Engine, rows: number, ranges: number): Promise<Cut[]> {
  const oneIn = Math.max(1, Math.floor(rows / Math.min(MAX_SAMPLES, ranges * SAMPLES_PER_RANGE)))
  const sample = await engine.rows<Record<string, number>>(`
    SELECT ${CUT_COLUMNS} FROM range_keys WHERE ${engine.dialect.bucket('row_id', oneIn)} = 0 ORDER BY ${CUT_COLUMNS}`)
  return Array.from({ length: ranges - 1 }, (_, index) => {
    const row = sample[Math.floor(((index + 1) * sample.length) / ranges)]
    return CUT_COLUMNS.map((column) => row?.[column] ?? 0)
  })
}

function isBefore([value, ...rest]: Cut, [column, ...later] = CUT_COLUMNS): string {
  if (rest.length === 0) return `${column} < ${value}`
  return `(${column} < ${value} OR (${column} = ${value} AND ${isBefore(rest, later)}))`
}

/** The simple bounds on `visitor` are redundant, but let the engine skip row groups. */
function isInRange(cuts: readonly Cut[], range: number): string {
  const [from, to] = [cuts[range - 1], cuts[range]]
  const lower = from ? `visitor >= ${from[0]} AND NOT ${isBefore(from)}` : 'true'
  const upper = to ? `visitor <= ${to[0]} AND ${isBefore(to)}` : 'true'
  return `${lower} AND ${upper}`
}

/** A row's range, by binary search. */
function rangeNumber(cuts: readonly Cut[], first = 0): string {
  const middle = cuts.length >> 1
  const cut = cuts[middle]
  if (!cut) return String(first)
  const [lower, upper] = [cuts.slice(0, middle), cuts.slice(middle + 1)]
  return `CASE WHEN ${isBefore(cut)} THEN ${rangeNumber(lower, first)} ELSE ${rangeNumber(upper, first + middle + 1)} END`
}

const BOUNDARY_COLUMNS: Record<keyof BoundaryRow, string> = {
  rowId: 'row_id',
  visitor: 'visitor',
  instant: 'instant_ms',
  visitStart: 'visit_start_ms',
  step: 'visit_step',
}

/** Reads each range's first row (its head) and last row (its tail), in order of visitor and time. */
async function readEnds(engine: Engine): Promise<(RangeEnds & { size: number })[]> {
  const columns = Object.values(BOUNDARY_COLUMNS).flatMap((column) => [
    `min_by(${column}, visitor) FILTER (WHERE is_first) AS head_${column}`,
    `max_by(${column}, visitor) FILTER (WHERE is_last) AS tail_${column}`,
  ])
  const rows = await engine.rows<{ range_no: number; size: number } & Record<string, number>>(
    `SELECT range_no, count(*) AS size, ${columns.join(', ')} FROM range_steps GROUP BY range_no`,
  )
  return rows.map((row) => {
    const edge = (end: string) =>
      Object.fromEntries(Object.entries(BOUNDARY_COLUMNS).map(([key, column]) => [key, row[`${end}_${column}`]]))
    return { range: row.range_no, size: row.size, head: edge('head') as BoundaryRow, tail: edge('tail') as BoundaryRow }
  })
}

function repairedSteps(repairs: readonly Repair[]): string {
  if (repairs.length === 0) return 'SELECT row_id, visit_start_ms, visit_step, stay_ms FROM range_steps'
  const values = (fields: (keyof Repair)[]) =>
    `(VALUES ${repairs.map((repair) => `(${fields.map((field) => `CAST(${repair[field]} AS BIGINT)`)})`)})`
  return `
    SELECT s.row_id,
           coalesce(head.visit_start_ms, s.visit_start_ms) AS visit_start_ms,
           CAST(s.visit_step + coalesce(head.step_shift, 0) AS INT) AS visit_step,
           coalesce(tail.stay_ms, s.stay_ms) AS stay_ms
    FROM range_steps AS s
    LEFT JOIN ${values(['range', 'visitor', 'localStart', 'visitStart', 'stepShift'])}
           AS head (range_no, visitor, local_start_ms, visit_start_ms, step_shift)
           ON head.range_no = s.range_no AND head.visitor = s.visitor AND head.local_start_ms = s.visit_start_ms
    LEFT JOIN ${values(['rowBeforeCut', 'stay'])} AS tail (row_id, stay_ms) ON tail.row_id = s.row_id`
}
