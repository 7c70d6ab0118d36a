// The warehouse on HDFS, and its tables in a Hive metastore.

import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { FORMAT_VERSION } from '#dist/config/data-folder.js'
import { loadConfig } from '#dist/config/load.js'
import { WebHdfs } from '#dist/connectors/hdfs/webhdfs.js'
import { readTable, traffic } from '#dist/index.js'
import { commit } from '#dist/warehouse/storage/commit.js'
import { LockedStore } from '#dist/warehouse/storage/locked-store.js'
import { readManifest } from '#dist/warehouse/storage/manifest.js'
import { openStore } from '#dist/warehouse/storage/open.js'
import { openSnapshot } from '#dist/warehouse/storage/snapshot.js'
import { withTransaction } from '#dist/warehouse/storage/transaction.js'
import { attempt, millrace } from '../support/cli.js'
import { guidLine, randomHits } from '../support/logs.js'
import { failureOf, pipeline, sameRows, TABLES } from '../support/pipeline.js'
import { filesUnder, scratch, scratchFile, textOf } from '../support/scratch.js'
import { startHdfs } from './support/hdfs.js'
import { sparkEnvironment } from './support/spark.js'

let hdfs
let stores = 0

async function newStore() {
  const options = { dir: scratch(), store: `${hdfs.url}/store ${++stores}`, hdfs: hdfs.settings }
  const open = async () => openStore(await loadConfig(options))
  return { options, open, store: await open(), files: new WebHdfs(options.store, options) }
}

/** Commits a table of one file, in place of the file that it had. */
async function replaceFile(store, lock, name, content) {
  const locked = await LockedStore.open(store, lock)
  const { commit: last, tables } = await readManifest(store)
  const file = { path: `warehouse/t/dt=${name}/${name}.parquet`, rows: 1, bytes: content.length }
  await locked.write('state/staging/new', content)
  const table = { name: 't', columns: [], partitionBy: ['dt'], files: [file] }
  await commit(locked, {
    formatVersion: FORMAT_VERSION,
    moves: [['state/staging/new', file.path]],
    removals: tables.t?.files.map(({ path }) => path) ?? [],
    manifest: { formatVersion: FORMAT_VERSION, commit: last + 1, tables: { t: table }, notes: {} },
  })
}

async function committing(store, name, content) {
  const lock = await store.tryLock()
  await replaceFile(store, lock, name, content).finally(() => lock.release())
}

test.before(async () => {
  hdfs = await startHdfs()
  Object.assign(process.env, sparkEnvironment())
})

test.after(() => hdfs?.stop())

test('of writers that start together, one gets the lock', async () => {
  const { open } = await newStore()
  const writers = await Promise.all([1, 2, 3, 4].map(open))
  const locks = await Promise.all(writers.map((store) => store.tryLock()))
  const [held, ...others] = locks.filter((lock) => !lock.heldBy)
  assert.equal(others, [])
  await held.release()
  await (await writers[0].tryLock()).release()
})

test("a killed writer's lock, pins and working files are not in the way", async () => {
  const { options, store, files } = await newStore()
  await committing(store, 'a', 'first')
  const script = `
    const { openStore } = await import('${import.meta.resolve('#dist/warehouse/storage/open.js')}')
    const store = await openStore(${JSON.stringify(options)})
    await store.tryLock()
    await store.pin(['warehouse/t/dt=a/a.parquet'])
    console.log('ready')
    setInterval(() => {}, 1000)`
  const writer = spawn(process.execPath, ['--input-type=module', '-e', script], {
    stdio: ['ignore', 'pipe', 'inherit'],
  })
  await once(writer.stdout, 'data')
  const { heldBy } = await store.tryLock()
  writer.kill('SIGKILL')
  await once(writer, 'exit')
  assert.is(heldBy.pid, writer.pid)
  await committing(store, 'b', 'second')
  assert.equal([await files.list('state/work'), await files.list('state/retired')], [[], []])
})

test('a writer that was thought dead changes nothing when it wakes', async () => {
  const { store, open, files } = await newStore()
  const sleeper = await store.tryLock()
  const holder = { host: 'elsewhere', pid: 1, namespace: '', started: '' }
  await files.create('state/warehouse.lock/1', JSON.stringify({ formatVersion: 1, holder, pins: [] }), {
    overwrite: true,
  })
  assert.equal(await (await open()).tryLock(), { heldBy: holder })

  const now = Date.now
  Date.now = () => now() + 10 * 60_000
  try {
    await committing(await open(), 'a', 'first')
    assert.match((await failureOf(replaceFile(store, sleeper, 'b', 'stale'))).message, 'another writer took over')
  } finally {
    Date.now = now
    await sleeper.release()
  }
  assert.equal(await store.list('warehouse'), ['t/dt=a/a.parquet'])
})

test('a reader keeps its files while commits go by, and the glob has only the new ones', async () => {
  const { store, open } = await newStore()
  await committing(store, 'a', 'first')
  const snapshot = await openSnapshot(await open())
  await committing(store, 'b', 'second')
  await committing(store, 'c', 'third')
  assert.equal(await store.list('warehouse'), ['t/dt=c/c.parquet'])
  const [{ location }] = snapshot.files('t')
  assert.is(String(await store.readRange(store.pathOf(location), 1, 5)), 'irst')

  await snapshot.release()
  await withTransaction(store, async () => {})
  assert.equal(await store.list('state/retired'), [])
})

test('a commit that stops at any step is all there or not at all', async () => {
  const outcomes = []
  for (let steps = 0, finished = false; !finished; steps++) {
    const { store, open } = await newStore()
    await committing(store, 'a', 'first')
    const dying = await open()
    let left = steps
    for (const method of ['write', 'move', 'remove', 'removeIfEmpty']) {
      const real = dying[method].bind(dying)
      dying[method] = (...args) => (left-- > 0 ? real(...args) : Promise.reject(new Error('stopped')))
    }
    finished = await committing(dying, 'b', 'second').then(
      () => true,
      (error) => assert.is(error.message, 'stopped'),
    )
    const snapshot = await openSnapshot(store)
    const [file] = snapshot.files('t')
    assert.equal(await store.list('warehouse'), [path.posix.relative('warehouse', file.path)])
    outcomes.push(await store.read(file.path))
    await snapshot.release()
  }
  assert.match(outcomes.join(' '), /^(?:first )+(?:second ?)+$/)
})

test('the embedded engine says that it cannot reach HDFS', async () => {
  const { options, files } = await newStore()
  await files.create('raw/access.log', textOf(randomHits(1, 3).map(guidLine)))
  const config = scratchFile('millrace.yaml', JSON.stringify(options))
  const { status, stderr } = attempt(['etl', '--config', config])
  assert.is(status, 2)
  assert.match(stderr, /cannot reach the warehouse at hdfs:.*--engine spark/)
})

const PLAIN_DDL = {
  weblog_origin: `valid BOOLEAN, remote_addr STRING, remote_user STRING, time_local STRING, request STRING,
    status STRING, body_bytes_sent STRING, http_referer STRING, http_user_agent STRING, guid STRING`,
  click_pageviews: `session STRING, remote_addr STRING, time_local STRING, request STRING, visit_step INT,
    page_staylong STRING, http_referer STRING, http_user_agent STRING, body_bytes_sent STRING, status STRING, guid STRING`,
  click_stream_visit: `guid STRING, session STRING, remote_addr STRING, inTime STRING, outTime STRING, inPage STRING,
    outPage STRING, referal STRING, pageVisits INT`,
}

test("logs go to HDFS, Spark builds the tables there, and Hive's metastore follows them", async () => {
  const { options, store, files } = await newStore()
  const [work, local] = [scratch(), pipeline()]
  const conf = {
    'spark.hadoop.javax.jdo.option.ConnectionURL': `jdbc:derby:;databaseName=${work}/metastore;create=true`,
    'spark.sql.warehouse.dir': `${work}/hive`,
  }
  const spark = { master: 'local[2]', conf, hive: { database: 'weblogs' } }
  const config = scratchFile('millrace.yaml', JSON.stringify({ ...options, etl: { engine: 'spark' }, spark }))
  const log = scratchFile('access.log', textOf(randomHits(2, 600).map(guidLine)))
  const rowsOnHdfs = async (table) => {
    const rows = []
    for await (const row of readTable(table, options)) rows.push(row)
    return rows
  }

  millrace('run', log, '--dir', local.dir, '--no-report')
  const { totals } = JSON.parse(millrace('run', log, '--config', config, '--no-report', '--json'))
  assert.ok(totals.visits > 0)
  for (const table of TABLES) sameRows(await rowsOnHdfs(table), await local.rows(table), table)
  assert.equal([filesUnder(options.dir, '.parquet'), filesUnder(path.join(options.dir, 'raw'))], [[], []])
  assert.equal(await files.list('state/work'), [])

  // The overview reads copies of the summaries, so it works where there is no Spark.
  const env = { ...process.env, SPARK_HOME: scratch() }
  for (const interval of ['day', 'hour']) {
    const { stdout, stderr } = attempt(['analyze', '--traffic', '--interval', interval, '--json', '--config', config], {
      env,
    })
    assert.equal(JSON.parse(stdout || assert.unreachable(stderr)), await traffic({ interval }, { dir: local.dir }))
  }

  // The first day expires.
  const days = [...new Set((await local.rows('weblog_origin')).map(({ dt }) => dt))].sort()
  const age = Math.floor((Date.now() - Date.parse(days[1].replace(/(....)(..)/, '$1-$2-'))) / 86_400_000)
  fs.writeFileSync(config, JSON.stringify({ ...JSON.parse(fs.readFileSync(config)), retention: { tableDays: age } }))
  millrace('etl', '--config', config)

  // Spark's own shell reads the registered tables, and the files of both engines under DDL with only the first columns.
  const places = { hdfs: store.locate('warehouse'), local: `file://${local.dir}/warehouse` }
  const declared = Object.entries(places).flatMap(([place, folder]) =>
    Object.entries(PLAIN_DDL).map(
      ([table, columns]) => `
        CREATE EXTERNAL TABLE ${place}_${table} (${columns}) PARTITIONED BY (dt STRING)
        STORED AS PARQUET LOCATION '${folder}/${table}';
        MSCK REPAIR TABLE ${place}_${table};
        SELECT to_json(named_struct('${place}_${table}', struct(*))) FROM ${place}_${table};`,
    ),
  )
  const script = `SHOW PARTITIONS weblogs.weblog_origin;
    SELECT to_json(named_struct('registered', struct(*))) FROM weblogs.click_stream_visit; ${declared.join('')}`
  const settings = Object.entries(conf).flatMap((setting) => ['--conf', setting.join('=')])
  const output = execFileSync(
    path.join(process.env.SPARK_HOME, 'bin/spark-sql'),
    ['--master', 'local[2]', ...settings, '-S', '-f', scratchFile('read.sql', script)],
    { cwd: work, encoding: 'utf8', maxBuffer: 1 << 28, stdio: 'pipe' },
  ).split('\n')
  const read = (name) => output.filter((line) => line.startsWith(`{"${name}"`)).map((line) => JSON.parse(line)[name])

  assert.equal(
    output.filter((line) => line.startsWith('dt=')),
    days.slice(1).map((day) => `dt=${day}`),
  )
  sameRows(read('registered'), await rowsOnHdfs('click_stream_visit'), 'the registered table')
  for (const [table, columns] of Object.entries(PLAIN_DDL)) {
    const expected = await local.rows(table, [...columns.match(/\w+(?= [A-Z])/g), 'dt'])
    sameRows(read(`local_${table}`), expected, `${table}, written by DuckDB`)
    sameRows(
      read(`hdfs_${table}`),
      expected.filter(({ dt }) => dt > days[0]),
      `${table}, written by Spark`,
    )
  }
})

test.run()
