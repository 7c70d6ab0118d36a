import fs from 'node:fs'
import path from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { readTable } from '#dist/index.js'
import { buildMart } from '#dist/jobs/marts/build.js'
import { openStore } from '#dist/warehouse/storage/open.js'
import { withTransaction } from '#dist/warehouse/storage/transaction.js'
import { assertRejects, jsonLines, martWith } from '../../support/mart.js'
import { filesUnder } from '../../support/scratch.js'

const [MONDAY, TUESDAY] = ['20240101', '20240102']
const sales = (...rows) => ({ 'sales.jsonl': jsonLines(rows.map(([dt, site, amount]) => ({ dt, site, amount }))) })
const TOTALS = 'SELECT dt, site, total FROM a_totals ORDER BY ALL'
const totals = (columns) => ({
  'ads/a_totals.sql': `SELECT ${columns}, dt, site FROM z_sales GROUP BY dt, site;\n-- end`,
})

const salesMart = () =>
  martWith({
    'mart.yaml': 'partitionBy: [dt, site]\nsources:\n  sales: { path: sales.jsonl, columns: [dt, site, amount] }',
    'dwd/z_sales.sql': "SELECT CAST(amount AS INT) AS amount, dt, site FROM sales WHERE amount <> 'void'",
    ...totals('sum(amount) AS total'),
    ...sales([MONDAY, 'a', 1], [MONDAY, 'a', 2], [MONDAY, 'b', 4], [TUESDAY, 'a', 8]),
  })
const FIRST = [
  [MONDAY, 'a', 3],
  [MONDAY, 'b', 4],
  [TUESDAY, 'a', 8],
]
const stateOf = ({ config }) => [
  filesUnder(config.dir, '.parquet'),
  fs.readFileSync(path.join(config.dir, 'state/manifest.json'), 'utf8'),
]

test('a rerun leaves the same rows and no more files', async () => {
  const mart = await salesMart()
  for (let run = 0; run < 2; run++) {
    await mart.build()
    assert.equal(await mart.rows(TOTALS), FIRST)
    assert.is(filesUnder(mart.config.dir, '.parquet').length, 6)
  }
})

test('tables are built in dependency order, whatever their names and layers', async () => {
  const mart = await martWith({
    'dwd/a.sql': 'SELECT x + 1 AS x FROM `B`',
    'dwd/b.sql': 'SELECT x * 2 AS x FROM c',
    'ads/c.sql': 'SELECT 5 AS x',
  })
  assert.equal(
    (await mart.build()).tables.map(({ name }) => name),
    ['c', 'b', 'a'],
  )
  assert.equal(await mart.rows('FROM a'), [[11]])
})

test('only the partitions that are produced are replaced', async () => {
  const mart = await salesMart()
  await mart.build()
  await mart.build({ day: '2024-01-01' }, sales(['2024-01-01', 'a', 100], [TUESDAY, 'a', 200]))
  assert.equal(await mart.rows(TOTALS), [[MONDAY, 'a', 100], ...FIRST.slice(1)])
  assert.match(mart.warnings[0], /z_sales keeps dt=20240101\/site=b.*--replace days/)

  await mart.build({ day: MONDAY, replace: 'days' })
  assert.equal(await mart.rows(TOTALS), [[MONDAY, 'a', 100], FIRST[2]])
  await mart.build({ replace: 'tables' }, sales([TUESDAY, 'c', 1]))
  assert.equal(await mart.rows(TOTALS), [[TUESDAY, 'c', 1]])
})

test('a partition whose rows are all filtered out is emptied, downstream too', async () => {
  const mart = await salesMart()
  await mart.build()
  const { tables } = await mart.build({ day: MONDAY }, sales([MONDAY, 'a', 3], [MONDAY, 'b', 'void']))
  assert.equal(
    tables.map(({ removedPartitions }) => removedPartitions),
    [1, 1],
  )
  assert.equal(await mart.rows(TOTALS), [FIRST[0], FIRST[2]])
  assert.not(fs.existsSync(path.join(mart.config.dir, `warehouse/a_totals/dt=${MONDAY}/site=b`)))
})

test('special characters in partition values round-trip, and cannot escape the table folder', async () => {
  const sites = [
    '../../up',
    'a=b/c',
    "it's 100%",
    '%2F',
    '站 点*?[x]',
    'NULL',
    'line\nbreak',
    'back\\slash',
    '..',
    'a+b',
  ]
  const mart = await salesMart()
  mart.write(sales(...[...sites, '', null].map((site) => [MONDAY, site, 1])))
  await mart.build()
  await mart.build()
  const expected = [...sites.map((site) => [site, 1]), ['__HIVE_DEFAULT_PARTITION__', 2]].sort()
  assert.equal((await mart.rows('SELECT site, total FROM a_totals')).sort(), expected)
  const read = []
  for await (const { site, total } of readTable('a_totals', { dir: mart.config.dir })) read.push([site, total])
  assert.equal(read.sort(), expected)
  for (const file of filesUnder(mart.config.dir, '.parquet'))
    assert.match(file, /warehouse\/\w+\/dt=\d+\/site=[^/]+\/part-[^/]+$/)
})

test('old partitions are rewritten when columns change, unless values would be lost', async () => {
  const mart = await salesMart()
  await mart.build()
  await mart.build({ day: TUESDAY }, totals('count(*) AS sales, CAST(sum(amount) AS DOUBLE) / 16 AS total'))
  assert.equal(await mart.rows('SELECT sales, total FROM a_totals ORDER BY total'), [
    [1, 0.5],
    [null, 3],
    [null, 4],
  ])

  const before = stateOf(mart)
  await assertRejects(
    mart.build({ day: MONDAY }, totals('count(*) AS sales, sum(amount) AS total')),
    /a_totals.sql: total is now BIGINT, not DOUBLE/,
  )
  await assertRejects(mart.build({ day: MONDAY }, totals('count(*) AS sales')), /total is gone.*--replace tables/)
  assert.equal(stateOf(mart), before)
  await mart.build()
  assert.equal(await mart.rows('FROM a_totals ORDER BY ALL LIMIT 1'), [[1, MONDAY, 'b']])
})

test('changing the partition keys needs --replace tables', async () => {
  const mart = await salesMart()
  await mart.build()
  fs.appendFileSync(path.join(mart.folder, 'mart.yaml'), '\ntables: { a_totals: { partitionBy: [] } }')
  await mart.build({ replace: 'tables' })
  assert.equal(await mart.rows(TOTALS), FIRST)
  fs.writeFileSync(
    path.join(mart.folder, 'mart.yaml'),
    'sources: { sales: { path: sales.jsonl, columns: [dt, site, amount] } }',
  )
  await assertRejects(mart.build(), /z_sales.sql: its partitions are by \[dt, site\], and would now be by \[dt\]/)
})

test('a failure in the last table leaves the first as it was', async () => {
  const mart = await salesMart()
  await mart.build()
  const before = stateOf(mart)
  await assertRejects(
    mart.build({}, { ...sales([MONDAY, 'a', 9]), ...totals('sum(CAST(site AS INT)) AS total') }),
    /a_totals.sql: Conversion Error/,
  )
  assert.equal(stateOf(mart), before)
})

test("a mart with ${dt} builds yesterday, in the warehouse's zone", async () => {
  for (const [timezone, hours] of [
    ['+14:00', 14],
    ['-11:00', -11],
  ]) {
    const yesterday = () =>
      new Date(Date.now() + (hours - 24) * 3_600_000).toISOString().slice(0, 10).replaceAll('-', '')
    const mart = await martWith({ 'ads/t.sql': "SELECT 1 AS x, '${dt}' AS dt -- not ${this}" }, { timezone })
    const [early, { days }, late] = [yesterday(), await mart.build(), yesterday()]
    assert.ok([early, late].includes(days[0]))
    assert.equal(await mart.rows('FROM t'), [[1, days[0]]])
  }
})

const INVALID_MARTS = [
  [
    { 'dwd/a.sql': 'FROM b', 'dws/b.sql': 'FROM c', 'ads/c.sql': '\nFROM b' },
    /c.sql:2: the tables form a cycle, b -> c -> b/,
  ],
  [{ 'dwd/a.sql': 'SELECT * FROM a' }, /cycle, a -> a/],
  [
    { 'dwd/a.sql': 'SELECT *\nFROM click_pageview' },
    /a.sql:2: there is no table or source click_pageview; did you mean click_pageviews/,
  ],
  [{ 'dwd/a.sql': '-- note\nSELECT\n  nothing\nFROM click_pageviews' }, /a.sql:3: .*"nothing" not found/],
  [{ 'dwd/click_pageviews.sql': 'SELECT 1 AS x' }, /click_pageviews is a table that etl or load writes/],
  [{ 'dwd/a.sql': 'SELECT 1 AS x', 'ads/A.sql': 'SELECT 1 AS x' }, /both called a/],
  [{ 'dwd/user_info.sql': 'SELECT 1 AS x' }, /user_info is a table that etl or load writes/],
  [{ 'dwd/a b.sql': 'SELECT 1 AS x' }, /rename it/],
  [{ 'dwd/a.sql': 'INSERT OVERWRITE TABLE a SELECT 1' }, /a.sql:1: a file holds one SELECT/],
  [{ 'dwd/a.sql': 'SELECT 1 AS x;\nDROP TABLE b' }, /a.sql:2: a file holds one SELECT/],
  [{ 'dwd/a.sql': '-- nothing' }, /a file holds one SELECT/],
  [{ 'dwd/a.sql': "SELECT\n'x" }, /a.sql:2: this ' is never closed/],
  [{ 'dwd/a.sql': 'SELECT 1 AS x, 2 AS X' }, /two columns are called x/],
  [{ 'dwd/a.sql': 'SELECT 1 + 1' }, /give it one with AS/],
  [{ 'dwd/a.sql': 'SELECT [1] AS x' }, /x is INTEGER\[\], which a table cannot hold/],
  [{ 'dwd/a.sql': "SELECT '${dt}' AS x" }, /no column dt to partition by/],
  [{ 'dwd/a.sql': "SELECT '${day}' AS x" }, /a.sql:1: \$\{day\} has no value/],
  [
    { 'dwd/a.sql': 'SELECT 1 AS x', 'mart.yaml': '\npartitonBy: dt' },
    /mart.yaml:2: unknown key partitonBy; did you mean partitionBy/,
  ],
  [{ 'dwd/a.sql': 'SELECT 1 AS x', 'mart.yaml': 'incremental: true' }, /must read a warehouse table that has days/],
  [{ 'other/a.sql': 'SELECT 1 AS x' }, /has no tables/],
]

test('an invalid mart is a UsageError that names the problem', async () => {
  for (const [files, pattern] of INVALID_MARTS) {
    const mart = await martWith(files)
    assert.is((await assertRejects(mart.build(), pattern)).name, 'UsageError')
    assert.equal(filesUnder(mart.config.dir, '.parquet'), [])
  }
})

test('a mart can read, but not write, the tables of load and of other marts', async () => {
  const mart = await martWith({ 'dwd/mine.sql': 'SELECT count(*) AS x FROM loaded' })
  const loaded = { name: 'loaded', columns: [{ name: 'x', type: 'INT' }], partitionBy: [] }
  await withTransaction(await openStore(mart.config), async (tx) => tx.define(loaded))
  await mart.build()
  const other = await martWith({ 'ads/theirs.sql': 'SELECT x + 1 AS x FROM mine' })
  await buildMart(mart.config, other.folder)
  assert.equal(await mart.rows('FROM theirs'), [[1]])

  other.write({ 'ads/mine.sql': 'SELECT 7 AS x' })
  await assertRejects(buildMart(mart.config, other.folder), /mine belongs to the mart/)
  other.write({ 'ads/loaded.sql': 'SELECT 7 AS x' })
  await assertRejects(
    buildMart(mart.config, other.folder, { replace: 'tables' }),
    /loaded is a table that etl or load writes/,
  )
})

test.run()
