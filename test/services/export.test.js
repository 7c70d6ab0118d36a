import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import { gzipSync } from 'node:zlib'
import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { WebHdfs } from '#dist/connectors/hdfs/webhdfs.js'
import { runDataxJob } from '#dist/jobs/export/datax/run-job.js'
import { exportTable } from '#dist/jobs/export/export-table.js'
import { attempt, eventually, start } from '../support/cli.js'
import { jobFile } from '../support/datax.js'
import { expectedAds, sorted } from '../support/education-ads.js'
import { assertRejects, jsonLines, martWith } from '../support/mart.js'
import { filesUnder, scratch, scratchFile } from '../support/scratch.js'
import { startHdfs } from './support/hdfs.js'
import { startMariaDb } from './support/mariadb.js'

const TEXTS = [
  "it's",
  'back\\slash\\',
  "\\'); DROP TABLE t; --",
  'tab\tline\r\nnul\0\x1a',
  '王𠮷😀',
  '"?"',
  'NULL',
  '',
  null,
]
const MANY = 50_000

const server = await startMariaDb()
const mart = await martWith({
  'mart.yaml': 'sources: { given: { path: given.jsonl, columns: [id, text] } }',
  'given.jsonl': jsonLines(TEXTS.map((text, id) => ({ id, text }))),
  'ads/kinds.sql': `SELECT CAST(id AS INT) AS id, text, 9007199254740993 AS big, 0.1::DOUBLE + 0.2 AS ratio, -12.50 AS price,
    id = '0' AS flag, DATE '2024-02-29' AS day, TIMESTAMP '2024-02-29 01:02:03.456' AS time, '\\x00\\xFF'::BLOB AS bytes FROM given`,
  'ads/sales.sql':
    "FROM (VALUES (1, 'one', '20240101'), (2, 'two', '20240101'), (3, 'three', '20240102')) v(id, name, dt)",
  'ads/many.sql': `SELECT range AS id, repeat('x', range // ${MANY - 1} * 10 + 1) AS name FROM range(${MANY})`,
})
await mart.build()

/** A database with the table `t`, which has one old row. */
async function target(columns = 'id INT PRIMARY KEY, name VARCHAR(8), note VARCHAR(20)', engine = 'InnoDB') {
  const database = await server.database()
  await database.query(`CREATE TABLE t (${columns}) ENGINE=${engine} CHARSET=utf8mb4`)
  await database.query("INSERT INTO t VALUES (1, 'old', 'kept')")
  const config = { ...mart.config, mysql: database.url }
  const rows = async (sql = 'SELECT * FROM t ORDER BY id') => (await database.query(sql)).map(Object.values)
  return { ...database, config, rows, export: (name, options) => exportTable(config, name, { into: 't', ...options }) }
}
const OLD = [[1, 'old', 'kept']]
const parquetOf = (table) => filesUnder(path.join(mart.config.dir, 'warehouse', table))

test('every type and special character arrives unchanged, in any SQL mode and character set', async () => {
  for (const session of [[], ["SET sql_mode = 'ANSI,NO_BACKSLASH_ESCAPES'; SET NAMES gbk"]]) {
    const db = await target()
    await db.export('kinds', { into: 'odd `name', create: true, session })
    assert.equal((await db.rows('SELECT text FROM `odd ``name` ORDER BY id')).flat(), TEXTS)
    assert.equal(
      await db.rows('SELECT CONCAT(big), ratio, price, flag, day, time, HEX(bytes) FROM `odd ``name` WHERE id = 0'),
      [['9007199254740993', 0.1 + 0.2, '-12.50', 1, '2024-02-29', '2024-02-29 01:02:03.456000', '00FF']],
    )
  }
})

test('bulk loads and inserts give the same rows, and a server that allows no bulk load gets inserts', async () => {
  const unit = fc.constantFrom("'", '\\', '(', ')', ',', '\n', '\0', '"', ' ', 'N', 'NULL', '王', '😀')
  const texts = fc.sample(fc.tuple(...[0, 1].map(() => fc.option(fc.string({ unit, maxLength: 4 })))), {
    seed: 1,
    numRuns: 5000,
  })
  const odd = await martWith({
    'mart.yaml': 'sources: { given: { path: given.jsonl, columns: [a, id, b] } }',
    'given.jsonl': jsonLines(texts.map(([a, b], id) => ({ a, id, b }))),
    'ads/odd.sql': 'SELECT a, CAST(id AS INT) AS id, b FROM given',
  })
  await odd.build()
  for (const [isAllowed, sqlMode] of [
    [0, ''],
    [1, ''],
    [1, 'NO_BACKSLASH_ESCAPES'],
  ]) {
    const db = await target()
    await db.query(`SET GLOBAL local_infile = ${isAllowed}`)
    const inserts = async () => Number((await db.rows("SHOW GLOBAL STATUS LIKE 'Com_insert'"))[0][1])
    const before = await inserts()
    await exportTable({ ...odd.config, mysql: db.url }, 'odd', {
      create: true,
      batchSize: 1000,
      session: [`SET sql_mode = '${sqlMode}'`],
    })
    assert.equal(await db.rows('SELECT a, b FROM odd ORDER BY id'), texts)
    assert.is((await inserts()) > before, !isAllowed)
  }
})

test('a boolean reaches a BIT column as a number', async () => {
  const db = await target('id INT, name TEXT, note TEXT')
  await db.query('ALTER TABLE t ADD flag BIT(8)')
  await db.export('kinds', { columns: [['flag', 'flag']] })
  assert.equal(await db.rows('SELECT DISTINCT flag + 0 FROM t WHERE id IS NULL ORDER BY 1'), [[0], [1]])
})

test('each mode handles a duplicate key as documented', async () => {
  const outcomes = { 'insert ignore': OLD[0], replace: [1, 'one', null], update: [1, 'one', 'kept'] }
  for (const [mode, first] of Object.entries(outcomes)) {
    const db = await target()
    const { rows, ignored } = await db.export('sales', { mode, day: '2024-01-01' })
    assert.equal([rows, ignored], [2, mode === 'insert ignore' ? 1 : 0])
    assert.equal(await db.rows(), [first, [2, 'two', null]])
  }
  const db = await target()
  await assertRejects(db.export('sales'), /Duplicate entry '1'.*use the mode replace/)
  assert.equal(await db.rows(), OLD)
})

test('the command maps columns, and fills in constants and statements', async () => {
  const db = await target('id INT PRIMARY KEY, label VARCHAR(8), note VARCHAR(20)')
  const { status, stdout, stderr } = attempt([
    ...['export', 'sales', '--into', 't', '--dir', mart.config.dir, '--mysql', db.url, '--json'],
    ...['-p', "-Ddt=20240102 -Dwho=o'x", '--column', 'id,label=name', '--constant', 'note=${who} ${dt}'],
    ...[
      '--session',
      'SET @step = 10',
      '--pre-sql',
      'TRUNCATE TABLE @table',
      '--post-sql',
      'UPDATE t SET id = id + @step',
    ],
  ])
  assert.equal([status, stderr, JSON.parse(stdout).rows], [0, '', 1])
  assert.equal(await db.rows(), [[13, 'three', "o'x 20240102"]])
})

test('a failure at any step leaves the target unchanged, even after TRUNCATE', async () => {
  const db = await target()
  const preSql = ['TRUNCATE t']
  const failures = [
    ['many', { preSql }, new RegExp(`parquet, row ${MANY}: .*Data too long for column 'name'`)],
    ['many', { preSql, mode: 'insert ignore' }, /Data too long/],
    ['sales', { preSql, postSql: ['DELETE FROM absent'] }, /--post-sql: .*absent' doesn't exist/],
    ['sales', { preSql: [...preSql, 'ALTER TABLE t ADD x INT'] }, /could not undo this/],
    ['sales', { preSql, day: '20240103' }, /sales has no rows in dt=20240103/],
    ['sales', { preSql: ["DELETE FROM t WHERE note <> '${dt}'"] }, /sales has no rows in dt=\d{8}/],
    ['sales', { preSql, columns: [['nme', 'name']] }, /no column nme to write; did you mean name/],
    ['sales', { into: 'absent' }, /doesn't exist; create it first/],
    ['sales', { into: 'made', create: true, postSql: ['DELETE FROM absent'] }, /doesn't exist/],
  ]
  for (const [name, options, pattern] of failures) {
    await assertRejects(db.export(name, options), pattern)
    assert.equal([await db.rows(), await db.rows('SHOW TABLES')], [OLD, [['t']]])
  }
  await db.export('sales', { preSql, day: '20240103', allowEmpty: true })
  assert.equal(await db.rows(), [])
})

test('a table without transactions is refused before anything is changed', async () => {
  for (const engine of ['MyISAM', 'Aria', 'MEMORY']) {
    const db = await target(undefined, engine)
    await assertRejects(db.export('sales', { preSql: ['TRUNCATE t'] }), new RegExp(`uses ${engine}, which cannot undo`))
    await assertRejects(
      db.export('sales', { into: 'u', create: true, preSql: ['TRUNCATE t'] }),
      /--pre-sql: .*cannot undo/,
    )
    await db.query('CREATE VIEW v AS SELECT * FROM t')
    await assertRejects(db.export('sales', { into: 'v' }), /is a view/)
    assert.equal(await db.rows(), OLD)
  }
})

test('a file that is damaged partway fails the export', async () => {
  const db = await target('id INT, name TEXT, note TEXT')
  const bytes = fs.readFileSync(parquetOf('many')[0])
  const job = jobFile(
    { path: scratchFile('a.parquet', bytes.fill(255, 2000, 9000)), fileType: 'parquet' },
    { url: db.url, column: ['id', 'name'] },
  )
  await assertRejects(runDataxJob(db.config, job), /a.parquet (?:cannot be read|gave \d+ of)/)
  assert.equal(await db.rows(), OLD)
})

/** Starts an export that has sent all of its rows and then sleeps, unless the table `gate` has a row. */
async function startStalledExport(db) {
  await db.query('CREATE TABLE gate (open INT) ENGINE=MEMORY')
  const wait = 'SELECT SLEEP(IF(COUNT(*), 0, 600)) FROM gate'
  const child = start([
    'export',
    'many',
    '--into',
    't',
    '--dir',
    mart.config.dir,
    '--mysql',
    db.url,
    '--pre-sql',
    'TRUNCATE t',
    '--post-sql',
    wait,
    '--wait',
    '5m',
  ])
  const isAsleep = async () =>
    (await db.query('SHOW PROCESSLIST')).some((each) => each.db === db.name && each.State === 'User sleep')
  await eventually(isAsleep, 'the export to send its rows')
  return child
}

test('an export is invisible before its commit, and a killed one leaves nothing', async () => {
  const db = await target('id INT PRIMARY KEY, name TEXT, note TEXT')
  const child = await startStalledExport(db)
  assert.equal(await db.rows(), OLD)
  child.kill('SIGKILL')
  await once(child, 'exit')
  assert.equal(await db.rows('SELECT * FROM t FOR UPDATE'), OLD)
})

test('an export is retried after an outage, and every row arrives once', async () => {
  const db = await target('id INT, name TEXT, note TEXT')
  const child = await startStalledExport(db)
  const exit = once(child, 'exit')
  child.kill('SIGSTOP')
  await server.stop()
  await assertRejects(db.export('sales', { waitMs: 0 }), /check that the server is running/)
  await server.start()
  await db.query('INSERT INTO gate VALUES (1)')
  child.kill('SIGCONT')
  assert.is((await exit)[0], 0, child.output)
  assert.match(child.output, 'trying again')
  assert.not.match(child.output, db.password)
  assert.equal(await db.rows('SELECT COUNT(*), COUNT(DISTINCT id) FROM t'), [[MANY, MANY]])
})

test('a DataX job reads text and Parquet from HDFS', async () => {
  const hdfs = await startHdfs()
  try {
    const files = new WebHdfs(`${hdfs.url}/ads`, { hdfs: hdfs.settings })
    await files.create('text/dt=20240101/000000_0', '2\t王\n3\t\\N\n')
    await files.create('text/dt=20240101/more/000001_0.gz', gzipSync('4\tfour'))
    await files.create('text/dt=20240101/_SUCCESS', 'not data')
    await files.create('text/dt=20240102/000000_0', '5\tfive\nsix\tsix\n')
    await files.create('parquet/dt=20240101/part 0', fs.readFileSync(parquetOf('sales')[0]))

    const db = await target()
    const column = [
      { index: 0, type: 'long' },
      { index: 1, type: 'string' },
      { value: '${dt}', type: 'string' },
    ]
    function run(fileType, dt) {
      const reader = {
        defaultFS: hdfs.url,
        path: `/ads/${fileType}/dt=\${dt}/*`,
        fileType,
        column,
        fieldDelimiter: '\t',
        nullFormat: '\\N',
      }
      const job = jobFile(reader, { url: db.url, column: ['id', '`name`', 'note'], preSql: ['truncate table t'] })
      return runDataxJob({ ...db.config, hdfs: hdfs.settings }, job, { variables: new Map([['dt', dt]]) })
    }
    await assertRejects(run('text', '20240102'), /hdfs:.*dt=20240102\/000000_0:2: "six" at index 0 is not a long/)
    await assertRejects(run('text', '20240103'), /no file matches hdfs:.*dt=20240103/)
    assert.equal(await db.rows(), OLD)
    await run('text', '20240101')
    assert.equal(await db.rows(), [
      [2, '王', '20240101'],
      [3, null, '20240101'],
      [4, 'four', '20240101'],
    ])
    await run('parquet', '20240101')
    assert.equal(await db.rows(), [
      [1, 'one', '20240101'],
      [2, 'two', '20240101'],
    ])

    // A warehouse that lives on HDFS is exported in the same way.
    for (const file of [path.join(mart.config.dir, 'state/manifest.json'), ...parquetOf('sales')]) {
      await files.create(`store/${path.relative(mart.config.dir, file)}`, fs.readFileSync(file))
    }
    const onHdfs = { ...db.config, dir: scratch(), store: `${hdfs.url}/ads/store`, hdfs: hdfs.settings }
    await exportTable(onHdfs, 'sales', { into: 't', day: '20240102', preSql: ['TRUNCATE t'] })
    assert.equal(await db.rows(), [[3, 'three', null]])
  } finally {
    await hdfs.stop()
  }
})

test('the command runs a local job file, and names the line that MySQL refuses', async () => {
  const db = await target()
  const folder = path.dirname(scratchFile('20240101.csv', '1,"a,""b""",x\r\n'))
  fs.writeFileSync(path.join(folder, '20240102.csv'), '2,b,x\n\n3,much too long,x\n')
  const job = jobFile({ path: `${folder}/\${dt}.csv`, fileType: 'csv' }, { url: db.url, writeMode: 'replace' })
  assert.match(attempt(['export', job, '-p', '-Ddt=20240101']).stdout, 'Exported 1 row to t')
  const { status, stderr } = attempt(['export', job, '-p', '-Ddt=20240102'])
  assert.is(status, 1)
  assert.match(stderr, /20240102.csv:3: .*Data too long/)
  assert.equal(await db.rows(), [[1, 'a,"b"', 'x']])
})

test("the education example exports yesterday's ADS tables, and can do so again", async () => {
  const [db, folder] = [await target(), scratch()]
  for (let run = 0; run < 2; run++)
    execFileSync(process.execPath, ['examples/education/run.js', folder, '--mysql', db.url])
  for (const [table, expected] of Object.entries(expectedAds(path.join(folder, 'data')))) {
    const rows = await db.rows(`SELECT * FROM ${table}`)
    assert.equal(sorted(rows.map((row) => row.map((cell) => (/^\d+\.\d$/.test(cell) ? Number(cell) : cell)))), expected)
  }
})

test.after(() => server.stop())
test.run()
