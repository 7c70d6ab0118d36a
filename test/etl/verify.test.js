import fs from 'node:fs'
import path from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { withEngine } from '#dist/warehouse/engines/open.js'
import { query } from '#dist/warehouse/query.js'
import { openStore } from '#dist/warehouse/storage/open.js'
import { withTransaction } from '#dist/warehouse/storage/transaction.js'
import { guidLine, randomHits } from '../support/logs.js'
import { failureOf, pipeline } from '../support/pipeline.js'
import { filesUnder, scratch } from '../support/scratch.js'

const DAY = '20250311'
const intact = pipeline()
let tables

test.before(async () => {
  intact.land(randomHits(3, 300).map(guidLine))
  await intact.etl()
  tables = await intact.everything()
})

function copy() {
  const dir = scratch()
  fs.cpSync(intact.dir, dir, { recursive: true })
  return pipeline({}, dir)
}

const fileOf = (run, table) => run.files(table).find((file) => file.includes(`dt=${DAY}`))

/** Commits a wrong version of one day of a table, as a faulty writer would. */
async function miswrite(run, name, select) {
  const config = await run.config()
  await withTransaction(await openStore(config), (tx) =>
    withEngine(config, async (engine) => {
      const files = tx.files(name).filter(({ partition }) => partition[0] === DAY)
      await engine.scan('stored', tx.manifest.tables[name], files)
      await tx.write(engine, tx.manifest.tables[name], select)
      tx.remove(name, files)
    }),
  )
}

const DAMAGE = {
  'is missing': (run) => fs.rmSync(fileOf(run, 'click_pageviews')),
  'was committed with': (run) => fs.truncateSync(fileOf(run, 'click_stream_visit'), 100),
  'cannot be read'(run) {
    const file = fileOf(run, 'weblog_origin')
    fs.writeFileSync(file, fs.readFileSync(file).fill(255, 4, 400))
  },
  'belongs to no commit': (run) =>
    fs.copyFileSync(fileOf(run, 'weblog_origin'), `${fileOf(run, 'weblog_origin')}.copy.parquet`),
  'the raw files gave': (run) => miswrite(run, 'weblog_origin', 'FROM stored WHERE valid'),
  'differs from the valid rows': (run) =>
    miswrite(run, 'click_pageviews', "SELECT * REPLACE ('500' AS status) FROM stored"),
  'out of line': (run) =>
    miswrite(run, 'click_pageviews', 'SELECT * REPLACE (visit_step * 2 AS visit_step) FROM stored'),
  'disagrees with': (run) => miswrite(run, 'click_stream_visit', 'SELECT * REPLACE (99 AS pageVisits) FROM stored'),
}

for (const [words, damage] of Object.entries(DAMAGE)) {
  test(`names what "${words}", and rebuilding that day repairs it`, async () => {
    const run = copy()
    await damage(run)
    const problems = await run.problems()
    assert.ok(
      problems.some(({ message, days }) => message.includes(words) && days[0] === DAY),
      JSON.stringify(problems),
    )
    await run.etl({ rebuild: { from: DAY, to: DAY } })
    assert.equal(await run.everything(), tables)
    assert.is(
      run.files().length,
      Object.values(JSON.parse(fs.readFileSync(`${run.dir}/state/manifest.json`)).tables).flatMap(({ files }) => files)
        .length,
    )
  })
}

const WRONG_VALUES = { http_user_agent: "'other'", host: "'other'", is_bot: 'NOT is_bot' }

for (const [column, value] of Object.entries(WRONG_VALUES)) {
  for (const table of ['click_stream_visit', 'click_pageviews']) {
    test(`finds a wrong ${column} in ${table}`, async () => {
      const run = copy()
      await miswrite(run, table, `SELECT * REPLACE (${value} AS ${column}) FROM stored`)
      assert.match((await run.problems())[0].message, new RegExp(`^${table} .* on ${DAY}`))
    })
  }
}

test('names a raw file that changed, and a rebuild follows it', async () => {
  const run = copy()
  const file = filesUnder(path.join(run.dir, 'raw/event_time=2025-03-11'))[0]
  fs.writeFileSync(file, `${guidLine({ time: '2025-03-11 12:00:00' })}\n`)
  assert.match((await run.problems())[0].message, /has 1 lines, and had \d+/)
  await run.etl({ rebuild: { from: DAY, to: DAY } })
  assert.equal(await run.problems(), [])
})

test('with its state lost, a warehouse is not doubled but rebuilt', async () => {
  const run = copy()
  fs.rmSync(path.join(run.dir, 'state'), { recursive: true })
  assert.match((await failureOf(run.etl())).message, '--rebuild')
  await run.etl({ rebuild: {} })
  assert.equal(await run.everything(), tables)
  assert.equal(await run.problems(), [])
})

test('a run or a query that meets a damaged file points to verify', async () => {
  const run = copy()
  for (const file of run.files('click_pageviews')) fs.truncateSync(file, 100)
  run.land([guidLine({ time: '2025-03-11 12:00:00' })], { logId: 2 })
  const advice = /^the table file part-\S+ cannot be read; millrace verify [^\n]+$/
  assert.match((await failureOf(run.etl())).message, advice)
  assert.match((await failureOf(query(await run.config(), 'FROM click_pageviews', async () => {}))).message, advice)
})

test.run()
