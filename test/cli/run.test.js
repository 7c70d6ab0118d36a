import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { etl } from '#dist/index.js'
import { attempt, millrace, start } from '../support/cli.js'
import { slowTest } from '../support/depth.js'
import { combinedLine, guidLine, randomHits, timeText } from '../support/logs.js'
import { pipeline } from '../support/pipeline.js'
import { scratch, scratchFile, textOf } from '../support/scratch.js'
import { MIXED_LINES, PROBED } from '../support/site.js'

const time = '2025-03-10 12:00:00'
const run = (log, dir, ...options) => attempt(['run', log, '--dir', dir, '--no-report', ...options])

test('a log becomes the tables of the reference, under any path, and a second run adds only what is new', async () => {
  const hits = randomHits(11, 500)
  const log = scratchFile(`it's "a" log=1.log`, textOf(hits.slice(0, 300).map(guidLine)))
  const dir = path.join(scratch(), `my "data" dt=x`)
  millrace('run', log, '--dir', dir)
  fs.appendFileSync(log, textOf(hits.slice(300).map(guidLine)))
  const { collected, etl, totals } = JSON.parse(run(log, dir, '--json').stdout)
  assert.equal(
    [collected.lines, etl.lines, totals.pageviews + totals.botPageviews],
    [200, 200, etl.tables.click_pageviews],
  )
  await pipeline({}, dir).matchesReference(hits, 'run')
})

test('the summary accounts for every line, and shows a log its own text harmlessly', () => {
  const lines = [
    combinedLine({ time, url: '/\\x1B[2Jhome' }),
    combinedLine({ time, url: '/a.css' }),
    '',
    combinedLine({ time, status: 404 }),
    `${combinedLine({ time, url: '/\x1b[31m' }).slice(0, 60)}`,
  ]
  const { status, stdout } = run(scratchFile('access.log', textOf(lines)), scratch())
  assert.is(status, 0)
  for (const part of ['Read 5 lines', '1  filtered: static', '1  filtered: status', '1  blank', '1  rejected'])
    assert.match(stdout, part)
  for (const part of ['access.log: cut off', '1 visitor, 1 visit, 1 pageview', '1  /\\x1b[2Jhome', 'millrace sql "'])
    assert.match(stdout, part)
  assert.not.match(stdout, '\x1b')
})

test('the summary leads with people, says what was set aside, and agrees with the other reports', () => {
  const [log, dir] = [scratchFile('access.log', textOf(MIXED_LINES)), scratch()]
  const { stdout } = run(log, dir)
  const opening = [
    'People',
    '  4 visitors, 4 visits, 5 pageviews',
    '  from 2025-03-01 09:00:00 to 2025-03-02 14:00:00 (UTC)',
    '',
    'Top pages, by pageviews',
    '  3  /',
    '  2  /tea',
    '',
    'Top sources, by visits',
    ...['ChatGPT', 'Direct', 'Google', 'letter'].map((source) => `  1  ${source}`),
    '',
    "Set aside as robots': 4 of the warehouse's 9 pageviews",
    '  2  declared bot',
    `  2  ${PROBED}`,
    '',
    'Read 21 lines',
  ]
  assert.equal(stdout.split('\n').slice(0, opening.length), opening)
  assert.match(stdout, /Assets\n {2}The log holds the assets .* of the site.*robots\.assetsLogged/s)
  const [, query] = /sql "(.*)"/.exec(stdout)
  assert.is(millrace('sql', query, '--csv', '--dir', dir), 'entry_page,visits\n/,3\n/tea,1\n')

  const { totals, recent } = JSON.parse(millrace('run', log, '--dir', dir, '--json'))
  assert.equal([JSON.parse(run(log, dir, '--json').stdout).totals, recent], [totals, null])
  const traffic = JSON.parse(millrace('analyze', '--traffic', '--json', '--dir', dir))
  for (const key of ['pageviews', 'visits', 'visitors']) assert.is(totals[key], traffic.totals[key])
  assert.equal([totals.botPageviews, totals.robots], [4, traffic.account.robots])
})

test('analyze --traffic prints the account, takes --source, and says when errors cannot be known', () => {
  const [log, dir] = [scratchFile('access.log', textOf(MIXED_LINES)), scratch()]
  run(log, dir, '--config', scratchFile('millrace.yaml', 'validation: { storeInvalid: false }'))
  const text = millrace('analyze', '--traffic', '--source', 'Direct', '--dir', dir)
  assert.match(text, /Sources, by visits\n {2}Direct {2}\d {2}█+\n\n/)
  assert.match(text, 'Whether any request failed cannot be known')
  assert.match(
    text,
    / 21 {2}lines\n +-1 +rejected.*\n +-11 +not stored.*\n +9 {2}pageviews\n +-2 +robots: declared bot/,
  )
})

test('an empty log, and one with no pageviews, succeed and say so, and their tables answer', () => {
  const dir = scratch()
  assert.match(millrace('run', scratchFile('empty.log', ''), '--dir', dir), 'The logs are empty')
  assert.is(millrace('sql', 'SELECT count(*) AS n FROM click_stream_visit', '--csv', '--dir', dir), 'n\n0\n')
  assert.match(
    millrace('run', scratchFile('assets.log', textOf([combinedLine({ time, url: '/a.css' })])), '--dir', dir),
    'no pageviews',
  )
})

test('a missing path and a wrong option each get one line and their status', () => {
  const missing = run('absent.log', scratch())
  assert.ok(missing.status > 0)
  assert.match(missing.stderr, /^millrace: .*absent\.log.*\n$/)
  const wrong = run('absent.log', scratch(), '--timezone', 'Mars')
  assert.is(wrong.status, 2)
  assert.match(wrong.stderr, /^millrace: .*--timezone.*\n$/)
})

test('a log that is mostly rejected fails with the place, and the right format then recovers it', async () => {
  const log = scratchFile('own.log', textOf([1, 2, 3].map((n) => `2025-03-10T13:00:0${n}Z|192.0.2.9|GET|/${n}|200`)))
  const dir = scratch()
  const { status, stderr } = run(log, dir)
  assert.is(status, 1)
  assert.match(stderr, /own\.log does not read as an access log.*\n.*192\.0\.2\.9.*\n +\^ .*\n.*--log-format/)
  assert.is(run(log, dir, '--log-format', '$time_iso8601|$remote_addr|$request_method|$request_uri|$status').status, 0)
  assert.equal(await etl({ dir, rebuild: true }), {
    lines: 3,
    blank: 0,
    rejected: 0,
    expired: 0,
    filtered: {},
    pageviews: 3,
  })
})

slowTest('another time zone is refused before any line lands by it, and taken with --rebuild', async () => {
  const [log, dir] = [scratchFile('access.log', textOf([combinedLine({ time })])), scratch()]
  run(log, dir)
  fs.appendFileSync(log, textOf([combinedLine({ time: '2025-03-10 20:00:00' })]))
  const { status, stderr } = run(log, dir, '--timezone', 'Asia/Shanghai')
  assert.equal(
    [status, stderr.includes('--rebuild'), fs.readdirSync(`${dir}/raw`)],
    [2, true, ['event_time=2025-03-10']],
  )
  assert.is(run(log, dir, '--timezone', 'Asia/Shanghai', '--rebuild').status, 0)
  assert.equal(await pipeline({}, dir).rows('weblog_origin', ['dt']), [{ dt: '20250310' }, { dt: '20250311' }])
})

test('a reader that leaves early fails nothing', async () => {
  const child = start(['etl', '--dir', scratch()])
  child.stdout.destroy()
  child.stderr.destroy()
  assert.equal(await once(child, 'exit'), [0, null])
})

test('status shows the runs and the lag, and fails when the data is too old', async () => {
  const [log, dir] = [
    scratchFile('access.log', textOf([guidLine({ time: timeText(Date.now() - 5 * 3_600_000) })])),
    scratch(),
  ]
  run(log, dir)
  fs.appendFileSync(log, 'more\n')
  const { runs, collector, waitingFiles } = JSON.parse(millrace('status', '--max-age', '6h', '--json', '--dir', dir))
  assert.equal([runs.length, runs[0].lines, runs[0].outcome, collector.behind, waitingFiles], [1, 1, 'done', 5, 0])
  const stale = attempt(['status', '--max-age', '4h', '--dir', dir])
  assert.is(stale.status, 1)
  assert.match(stale.stderr, 'the latest request is 5 h old')
})

test('etl refuses a data folder that is missing, and warns of one that has no raw files', () => {
  const [empty, landed] = [scratch(), path.dirname(scratchFile('a.log', textOf([guidLine({ time })])))]
  const typo = path.join(scratch(), 'typo')
  const missing = attempt(['etl', '--dir', typo])
  assert.equal([missing.status, fs.existsSync(typo)], [1, false])
  assert.match(missing.stderr, `${typo} does not exist`)
  const idle = attempt(['etl', '--dir', empty])
  assert.is(idle.status, 0)
  assert.match(idle.stderr, `${empty} has no raw files`)
  for (const flags of [['--raw', landed], []]) {
    const { status, stderr } = attempt(['etl', '--dir', typo, ...flags])
    assert.equal([status, stderr], [0, ''])
  }
})

test.run()
