// Compares `run` and `etl` with the scripts and tools that users would otherwise choose.
import assert from 'node:assert/strict'
import fs from 'node:fs'
import { checked, printCosts, printRatio } from '../peers/compare.js'
import { available } from '../peers/install.js'
import { clickHouse, duckDb, goAccess, spark, tablesIn } from '../peers/pipelines.js'
import { alternate, figure, generatedLog, timedMillrace } from '../support/measure.js'

const SMALL_LINES = 10_000
/** A short run is noisy, and cheap to repeat. */
const SMALL_ROUNDS_FACTOR = 3
const [DUCKDB, CLICKHOUSE, SPARK] = ['DuckDB script', 'ClickHouse script', 'Spark SQL job']
const [COMBINED, GOACCESS] = ['run, combined', 'GoAccess']

const run = (log) => async (dir) => ({
  ...timedMillrace('run', log, '--dir', dir),
  ...(await tablesIn(`${dir}/warehouse`)),
})

const etl = (log) => async (dir) => {
  timedMillrace('collect', log, '--once', '--dir', dir)
  return { ...timedMillrace('etl', '--dir', dir), ...(await tablesIn(`${dir}/warehouse`)) }
}

/** Every contender must read every line, and agree with the others on each table that it builds. */
function sameRows(lines) {
  const expected = { weblog_origin: lines }
  return ({ rows }, name) => {
    for (const [table, count] of Object.entries(rows)) {
      expected[table] ??= count
      assert.equal(count, expected[table], `${name} has ${count} rows in ${table}, and not ${expected[table]}`)
    }
  }
}

export default async function peers({ lines, rounds }) {
  const [guid, combined] = [generatedLog({ lines }), generatedLog({ lines, format: 'combined' })]
  const onGuid = available({
    [DUCKDB]: () => duckDb(guid),
    [CLICKHOUSE]: () => clickHouse(guid),
    [SPARK]: () => spark(guid),
  })
  const onCombined = available({ [GOACCESS]: () => goAccess(combined) })
  const results = await alternate(rounds, {
    ...checked({ run: run(guid), etl: etl(guid), ...onGuid }, sameRows(lines)),
    // Without the guid a visitor is an address and an agent, so visits may differ from those above.
    ...checked({ [COMBINED]: run(combined), ...onCombined }, sameRows(lines)),
  })
  const rows = Object.entries(results.run.rows).map(([table, count]) => `${count.toLocaleString('en')} in ${table}`)
  console.log(`  rows: ${rows.join(', ')}`)
  printCosts(results)

  printRatio(results, 'run', DUCKDB, { atMost: 0.9 })
  printRatio(results, 'etl', CLICKHOUSE, { atMost: 1 })
  printRatio(results, 'etl', SPARK, { atMost: 0.33 })
  printRatio(results, COMBINED, GOACCESS)
  const perByte = (results[COMBINED].over('run') * fs.statSync(guid).size) / fs.statSync(combined).size
  figure('run, combined / guid, per byte', perByte, '×', { atMost: 1.2 })
  const peakMiB = Math.max(...['run', 'etl', COMBINED].map((name) => results[name].peakMiB))
  figure("millrace's peak memory", peakMiB, 'MiB', { atMost: 1536 })

  const small = generatedLog({ lines: SMALL_LINES })
  const pair = checked({ run: run(small), [DUCKDB]: duckDb(small).contender }, sameRows(SMALL_LINES))
  const brief = await alternate(rounds * SMALL_ROUNDS_FACTOR, pair)
  console.log(`  on ${SMALL_LINES.toLocaleString('en')} lines:`)
  printCosts(brief)
  printRatio(brief, 'run', DUCKDB, { atMost: 2 })
}
