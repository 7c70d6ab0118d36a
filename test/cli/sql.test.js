import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { csvLine } from '#dist/common/csv.js'
import { attempt, millrace } from '../support/cli.js'
import { guidLine } from '../support/logs.js'
import { pipeline } from '../support/pipeline.js'

const run = pipeline()
const sql = (query, ...options) => millrace('sql', query, '--dir', run.dir, ...options)

test.before(async () => {
  run.land([
    guidLine({ time: '2025-03-10 12:00:00', url: '/a?x=1', agent: '=cmd|\\x22 /C calc\\x22!A0' }),
    guidLine({ time: '2025-03-10 12:00:10', url: '/b', agent: '\\x1B[2J\\xC2\\x9B\\xE2\\x80\\xAE' }),
  ])
  await run.etl()
})

test('numbers and times are there typed, and JSON keeps them so', () => {
  const query = `SELECT avg(stay_ms) AS stay, sum(bytes) AS bytes, max(time) + INTERVAL 1 HOUR AS later, min(path) AS path,
    list(status_code) AS codes, 1.50 AS decimal, (SELECT max(duration_ms) FROM click_stream_visit) AS length,
    9007199254740993 AS huge FROM click_pageviews`
  assert.equal(JSON.parse(sql(query, '--json')), [
    {
      stay: 35_000,
      bytes: 1024,
      later: '2025-03-10 13:00:10',
      path: '/a',
      codes: [200, 200],
      decimal: 1.5,
      length: 10_000,
      huge: '9007199254740993',
    },
  ])
})

test('a table shows control characters harmlessly, and CSV disarms formulas', () => {
  const query = 'SELECT http_user_agent AS agent, -visit_step AS n FROM click_pageviews ORDER BY visit_step'
  assert.match(sql(query), /^\\x1b\[2J\\x9b\\u202e +-2$/m)
  assert.ok(sql(query, '--csv').startsWith(`agent,n\n"'=cmd|"" /C calc""!A0",-1\n`))
  assert.is(
    csvLine(['+1', '-1', '@a', ' =1', '\tx', '-', -1, 'a;=b', '', null]),
    `'+1,'-1,'@a,' =1,"'\tx",-,-1,"a;=b","",\n`,
  )
})

test('a table with no rows still answers', () => {
  assert.is(sql('SELECT * FROM weblog_rejected', '--json'), '[]\n')
})

test('a mistake is wrong usage, and an error in a late row is a failure', () => {
  const mistake = attempt(['sql', 'SELECT * FROM click_pageview', '--dir', run.dir])
  assert.is(mistake.status, 2)
  assert.match(mistake.stderr, 'there is no table click_pageview; did you mean click_pageviews?')
  assert.match(attempt(['sql', 'FROM pageviews', '--dir', run.dir]).stderr, /choose from .*click_pageviews/)
  const late = attempt(['sql', "SELECT if(range < 99999, '1', 'x')::INT FROM range(100000)", '--csv', '--dir', run.dir])
  assert.equal([late.status, late.stdout], [1, ''])
})

test('the DDL has the fixed columns first, and the partition', () => {
  const ddl = millrace('ddl', 'click_stream_visit', '--location', 'hdfs://nn/warehouse/', '--dir', run.dir)
  assert.match(
    ddl,
    /^CREATE EXTERNAL TABLE IF NOT EXISTS `click_stream_visit` \(\n {2}`guid` STRING,\n {2}`session` STRING,/,
  )
  assert.match(
    ddl,
    "PARTITIONED BY (`dt` STRING)\nSTORED AS PARQUET\nLOCATION 'hdfs://nn/warehouse/click_stream_visit';",
  )
})

test.run()
