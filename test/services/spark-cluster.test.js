// The pipeline on a master with two workers, against the same steps on the embedded engine.
import fs from 'node:fs'
import path from 'node:path'
import { fileURLToPath } from 'node:url'
import { gzipSync } from 'node:zlib'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { withQueryContext } from '#dist/analysis/query-context.js'
import { analyzeSessions } from '#dist/analysis/sessions/analyze.js'
import { parseSessionParameters } from '#dist/analysis/sessions/parameters.js'
import { trafficFigures } from '#dist/analysis/traffic/traffic.js'
import { load } from '#dist/index.js'
import { makeData } from '../../examples/shop/make-data.js'
import { attempt, eventually, start } from '../support/cli.js'
import { guidLine, randomHits } from '../support/logs.js'
import { pipeline, sameRows, TABLES } from '../support/pipeline.js'
import { filesUnder, scratch, scratchFile } from '../support/scratch.js'
import { awkwardLines, bytesOfLines } from './support/awkward-lines.js'
import { startSpark } from './support/spark.js'
import { freePort } from './support/system.js'

const SETTINGS = {
  config: fileURLToPath(new URL('../../examples/shop/millrace.yaml', import.meta.url)),
  timezone: 'America/New_York',
  parsing: { trustedProxies: ['192.0.2.2', 'private'] },
  privacy: { addresses: 'truncate', dropQueryParameters: ['token'] },
  validation: { excluded: { patterns: ['^/p3.$'] } },
}
const TIMEOUT_S = 240

const [embedded, mixed] = [pipeline(SETTINGS), pipeline(SETTINGS)]
const shop = makeData(1)
const hits = randomHits(5, 3000)
const batch = (number) => hits.filter((_, index) => index % 3 === number).map(guidLine)
let cluster

const onSpark = (etl) => ({ etl: { engine: 'spark', ...etl }, spark: { master: cluster.master } })
const sparkFlags = (master = cluster.master) => ['--dir', mixed.dir, '--engine', 'spark', '--master', master]

function land(lines, logId) {
  for (const each of [embedded, mixed]) each.land(lines, { logId })
}

function landFile(name, content, folders = [embedded, mixed]) {
  for (const { dir } of folders) fs.writeFileSync(path.join(dir, 'raw', name), content)
}

async function sameTables() {
  for (const table of TABLES) sameRows(await mixed.rows(table), await embedded.rows(table), table)
}

/** Waits until an application that has yet to start has logged something. */
function untilLogged(pattern) {
  const logs = () => filesUnder(path.join(mixed.dir, 'logs'), '.log')
  const earlier = logs()
  const isIn = (log) => !earlier.includes(log) && pattern.test(fs.readFileSync(log, 'utf8'))
  return eventually(() => logs().find(isIn), `${pattern} in Spark's log`, TIMEOUT_S)
}

const storedFiles = () =>
  [...mixed.files(), path.join(mixed.dir, 'state/manifest.json')].map((file) => [file, fs.readFileSync(file, 'base64')])

/** Runs an `etl` that must fail with a message, and change nothing. */
function failsWith(message, flags, env) {
  const before = storedFiles()
  const { status, stderr } = attempt(['etl', '--rebuild', ...flags], { env })
  assert.is(status, 1, stderr)
  assert.equal(storedFiles(), before)
  assert.equal(filesUnder(path.join(mixed.dir, 'state'), '.parquet'), [])
  assert.is(stderr.trim().split('\n').length, 1, stderr)
  const log = /its log is (.*)/.exec(stderr)?.[1]
  if (log) assert.ok(fs.statSync(log).size > 0)
  assert.match(stderr, message, stderr)
}

test.before(async () => {
  cluster = await startSpark()
  Object.assign(process.env, cluster.env)
})

test.after(() => cluster?.stop())

test('the range strategy gives the same rows and ids, though a worker is killed mid-job', async () => {
  const tracked = ['e=page&u=%2Fc%2Ftea%3Ftoken%3D1', 'e=search&k=green+t%C3%A9a', 'e=search&k=%ff', 'e=pay&c=tea']
  land([...batch(0), ...tracked.map((query) => guidLine({ ...hits[0], url: `/log.gif?${query}` }))], 1)
  landFile('awkward.log.gz', gzipSync(bytesOfLines(awkwardLines(1500, 4))))
  landFile('shop.log', shop['access.log'])
  await embedded.etl({ etl: { strategy: 'plain' } })

  // By then the keys are computed and must survive, and a task is at work on them.
  const killing = untilLogged(/keep `range_keys`.*Starting task/s).then(async (log) => {
    await cluster.killWorker()
    return log
  })
  const [report, log] = await Promise.all([mixed.etl(onSpark({ strategy: 'range', partitions: 40 })), killing])
  assert.match(fs.readFileSync(log, 'utf8'), /Lost executor.*keep `range_steps`.*millrace: write/s)
  assert.ok(report.sessions.repaired > 0 && report.rejected > 0 && report.tables.click_events > 0)
  await sameTables()
  await cluster.startWorker()
})

test('a killed millrace takes its application with it', async () => {
  land(batch(1), 2)
  const working = untilLogged(/Starting task/)
  const command = start(['etl', ...sparkFlags()])
  await working
  assert.is((await cluster.state()).activeapps.length, 1)
  command.kill('SIGKILL')
  await eventually(async () => (await cluster.state()).activeapps.length === 0, 'the application to end', TIMEOUT_S)
  await sameTables()
})

test("each engine continues the other's warehouse, with late lines", async () => {
  for (const each of [embedded, mixed]) await each.etl()
  await sameTables()

  land(batch(2), 3)
  await embedded.etl()
  const { sessions } = await mixed.etl(onSpark({ strategy: 'plain' }))
  assert.ok(sessions.corrected > 0)
  await sameTables()
  assert.equal(await mixed.problems(), [])
  assert.equal(filesUnder(path.join(mixed.dir, 'state/work')), [])
})

test('the analyses give the same results', async () => {
  await load('user_info', [scratchFile('users.csv', shop['users.csv'])], { dir: mixed.dir })
  const parameters = parseSessionParameters({
    startAge: 18,
    sampleSize: 50,
    seed: 7,
    targetPageFlow: '/cart,/order,/paid',
  })
  const analyze = async (options) =>
    withQueryContext(await mixed.config(options), {}, async (reading) => ({
      sessions: await analyzeSessions(reading, parameters),
      traffic: await trafficFigures(reading, { startDate: '20250311' }),
    }))
  const expected = await analyze()
  assert.ok(Object.values(expected.sessions).every((result) => Object.keys(result).length > 0))
  assert.ok(expected.traffic.totals.visits > 0)
  assert.equal(await analyze(onSpark()), expected)
})

test('with no Spark, it says where it looked', () => {
  const empty = scratch()
  failsWith(/Spark was not found.*no spark-submit on the PATH/, sparkFlags(), { PATH: empty })
  failsWith(`SPARK_HOME is ${empty}, which has no bin/spark-submit`, sparkFlags(), { SPARK_HOME: empty })
})

test('a Spark that cannot start gives its cause and its log', () => {
  const flags = [...sparkFlags(), '--spark-conf', 'spark.driver.memory=lots']
  failsWith(/did not start: .*(?:heap size|lots).*; its log is /, flags)
})

test('a master that is down gives its cause and the log', async () => {
  const master = `spark://127.0.0.1:${await freePort()}`
  failsWith(new RegExp(`master ${master} does not answer.*; its log is `), sparkFlags(master))
})

test('a cluster with no room does not keep it waiting for ever', () => {
  const config = scratchFile('millrace.yaml', 'spark: { executorWait: 2s, conf: { spark.executor.memory: 64g } }')
  failsWith(/gave no executor for 2 s.*; its log is /, [...sparkFlags(), '--config', config])
})

test('a failed job gives its cause and the log', () => {
  landFile('cut.log.gz', gzipSync(shop['access.log']).subarray(0, 3000), [mixed])
  failsWith(/raw\/cut\.log\.gz is damaged.*Unexpected end of input stream; its log is /, sparkFlags())
})

test.run()
