import type { Engine } from '../warehouse/engines/engine.js'

/**
 * Defines `page_keys`: the sort keys of `pages`, with an integer for each visitor, plus the columns in `more`.
 * Returns the number of rows, in all and for the visitor who has most.
 */
export async function defineKeys(
  engine: Engine,
  more: readonly string[],
  hashes = Number.MAX_SAFE_INTEGER,
): Promise<{ total: number; largest: number }> {
  const { dialect } = engine
  const hash = `CAST(${dialect.bucket('guid', hashes)} AS BIGINT)`
  const counted = 'SELECT guid, count(*) AS pageviews FROM pages GROUP BY guid'
  const [{ total, largest, collisions } = { total: 0, largest: 0, collisions: 0 }] = await engine.rows<{
    total: number
    largest: number
    collisions: number
  }>(`
    SELECT coalesce(sum(pageviews), 0) AS total, coalesce(max(pageviews), 0) AS largest,
           count(*) - count(DISTINCT ${hash}) AS collisions
    FROM (${counted}) AS counted`)

  const columns = ['row_id, instant_ms, log_id, log_line', ...more].join(', ')
  if (collisions === 0) {
    await engine.view('page_keys', `SELECT ${hash} AS visitor, ${columns} FROM pages`)
  } else {
    // Two visitors share a hash, so each is given a number of its own, at the cost of a join.
    await engine.table('visitors', `SELECT guid, ${dialect.uniqueNumber} AS visitor FROM (${counted}) AS counted`)
    await engine.view('page_keys', `SELECT visitor, ${columns} FROM pages JOIN visitors ON visitors.guid = pages.guid`)
  }
  return { total, largest }
}
