// The peers of `run` and `etl`. Each takes a log, and its contender builds in the folder that it is given.
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { DuckDBInstance, version as duckDbVersion } from '@duckdb/node-api'
import { sparkHome } from '../../test/services/support/spark.js'
import { filesUnder } from '../../test/support/scratch.js'
import { timed } from '../support/measure.js'
import { debianPackage, npmPackage, output, peerFile } from './install.js'

const CHDB_VERSION = '3.4.0'
const TABLES = ['weblog_origin', 'click_pageviews', 'click_stream_visit']

/** Counts the rows of each table in a folder, and the bytes of all three. */
export async function tablesIn(folder) {
  const instance = await DuckDBInstance.create(':memory:')
  const db = await instance.connect()
  const found = { rows: {}, bytes: 0 }
  for (const table of TABLES) {
    const count = await db.runAndReadAll('SELECT count(*) FROM read_parquet($1)', [`${folder}/${table}/**/*.parquet`])
    found.rows[table] = Number(count.getRows()[0][0])
    for (const file of filesUnder(path.join(folder, table), '.parquet')) found.bytes += fs.statSync(file).size
  }
  db.closeSync()
  instance.closeSync()
  return found
}

const script = (name, log, options) => async (folder) => ({
  ...timed(process.execPath, [peerFile(name), log, folder], options),
  ...(await tablesIn(folder)),
})

export const duckDb = (log) => ({ version: `DuckDB ${duckDbVersion()}`, contender: script('duckdb-script.js', log) })

export function clickHouse(log) {
  const cwd = npmPackage('chdb', CHDB_VERSION)
  const version = output(process.execPath, ['-p', "require('chdb').query('SELECT version()', 'TSV')"], { cwd }).trim()
  const contender = script('clickhouse-script.js', log, { cwd, env: { ...process.env, TZ: 'UTC' } })
  return { version: `ClickHouse ${version}, embedded by chdb ${CHDB_VERSION}`, contender }
}

/** On every core, with ample memory, and without the 200 shuffle partitions that are meant for a cluster. */
export function spark(log) {
  const home = sparkHome()
  const env = { ...process.env, SPARK_HOME: home, SPARK_LOCAL_IP: '127.0.0.1' }
  const settings = [
    'spark.master=local[*]',
    'spark.driver.host=127.0.0.1',
    'spark.driver.memory=4g',
    'spark.driver.extraJavaOptions=-XX:+UseParallelGC',
    'spark.log.level=WARN',
    `spark.sql.shuffle.partitions=${os.availableParallelism() * 4}`,
    'spark.sql.session.timeZone=UTC',
    'spark.ui.enabled=false',
  ]
  async function contender(folder) {
    const options = [...settings, `spark.local.dir=${folder}/work`].flatMap((setting) => ['--conf', setting])
    const job = [...options, peerFile('spark-job.py'), log, folder]
    return { ...timed(`${home}/bin/spark-submit`, job, { env, cwd: folder }), ...(await tablesIn(folder)) }
  }
  const version = /__version__.*['"](.+)['"]/.exec(fs.readFileSync(`${home}/version.py`, 'utf8'))[1]
  return { version: `Spark ${version}, in local mode`, contender }
}

export function goAccess(log) {
  const { root, env } = debianPackage('goaccess')
  const program = `${root}/usr/bin/goaccess`
  const version = /\d+(?:\.\d+)+/.exec(output(program, ['--version'], { env }))[0]
  function contender(folder) {
    const report = `${folder}/report.json`
    const options = ['--no-global-config', '--no-progress', '--log-format=COMBINED', `--output=${report}`]
    const run = timed(program, [log, ...options], { env })
    const rows = { weblog_origin: JSON.parse(fs.readFileSync(report, 'utf8')).general.valid_requests }
    return { ...run, rows, bytes: fs.statSync(report).size }
  }
  return {
    version: `GoAccess ${version}, as Debian packs it; it writes a report, and no tables or sessions`,
    contender,
  }
}
