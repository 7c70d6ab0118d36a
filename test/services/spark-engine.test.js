// Compares each part of the Spark engine with DuckDB, in one Spark application.
import fs from 'node:fs'
import path from 'node:path'
import { gzipSync } from 'node:zlib'
import { parquetMetadata } from 'hyparquet'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { loadConfig } from '#dist/config/load.js'
import { parse } from '#dist/etl/parse/parse.js'
import { openEngine } from '#dist/warehouse/engines/open.js'
import { compact } from '#dist/warehouse/storage/compact.js'
import { openStore } from '#dist/warehouse/storage/open.js'
import { withTransaction } from '#dist/warehouse/storage/transaction.js'
import { damaged, randomHit, WRAPPERS, WRITERS } from '../support/formats.js'
import { combinedLine } from '../support/logs.js'
import { failureOf, sameRows } from '../support/pipeline.js'
import { seeded } from '../support/random.js'
import { filesUnder, scratch, textOf } from '../support/scratch.js'
import { awkwardLines, bytesOfLines, CUSTOM_FORMATS } from './support/awkward-lines.js'
import { sparkEnvironment } from './support/spark.js'

const dir = path.join(scratch(), "a b[1]{x}%20é*=y'")
let duckdb
let spark
let names = 0

function fileOf(suffix, content) {
  const file = path.join(dir, `file-${names++}${suffix}`)
  fs.writeFileSync(file, content)
  return file
}

/** Checks that both engines give the same result, and returns it. */
async function onBoth(work) {
  const expected = await work(duckdb)
  assert.equal(await work(spark), expected)
  return expected
}

test.before(async () => {
  Object.assign(process.env, sparkEnvironment())
  fs.mkdirSync(dir)
  // Split files into many blocks, and set a time zone that the required settings must override.
  const conf = { 'spark.sql.files.maxPartitionBytes': '400k', 'spark.sql.session.timeZone': 'Asia/Tokyo' }
  duckdb = await openEngine(await loadConfig({ dir }))
  spark = await openEngine(await loadConfig({ dir, etl: { engine: 'spark' }, spark: { master: 'local[2]', conf } }))
})

test.after(() => Promise.all([duckdb?.close(), spark?.close()]))

test("users' text and names stay as they are", async () => {
  const value = 'a\'"`\\u0041\\${env:HOME}$1;\0\n😀--'
  const name = 'a "b`.c'
  const [row] = await onBoth((engine) => {
    const { dialect } = engine
    const replaced = dialect.replaceAll("'x'", 'x', value)
    return engine.rows(`SELECT ${dialect.text(value)} AS ${dialect.name(name)}, ${replaced} AS replaced`)
  })
  assert.equal(row, { [name]: value, replaced: value })
})

test('patterns match the same', async () => {
  const subjects = ['a\n', 'a\rb', 'a\u2028b', 'É', 'aé', 'a\vb', 'a[&', 'a{', 'A1 b']
  const patterns = String.raw`a$ a.b (?i)é a\b \s [^\s]+ [[&&]+ a{ [[:upper:]][[:digit:]] (?P<n_1>a)\Q[\E []a]+ (?m)a$`
  await onBoth((engine) => {
    const { text, extract } = engine.dialect
    const found = patterns.split(' ').map((pattern, index) => `${extract('subject', pattern, 0)} AS found_${index}`)
    const rows = subjects.map((subject) => `(${text(subject)})`)
    return engine.rows(`SELECT subject, ${found} FROM (VALUES ${rows}) AS subjects (subject) ORDER BY subject`)
  })
})

test('trimming removes the same spaces', async () => {
  const [{ trimmed }] = await onBoth((engine) => {
    const { trim, text } = engine.dialect
    return engine.rows(`SELECT ${trim(text(' \u3000\xa0\ta b\u200b\u2003'))} AS trimmed`)
  })
  assert.is(trimmed, '\ta b\u200b')
})

test("each engine reads the other's files, which have the same types", async () => {
  const values = {
    STRING: "'é'",
    INT: '1',
    BIGINT: '9007199254740993',
    BOOLEAN: 'true',
    DOUBLE: '0.25',
    'DECIMAL(4,1)': '1.5',
    DATE: "'2018-11-01'",
    TIMESTAMP: "'2018-11-01 01:02:03'",
  }
  const columns = Object.keys(values).map((type, index) => ({ name: `c${index}`, type }))
  const table = { name: 'typed', columns, partitionBy: ['dt'] }
  const select = `SELECT ${Object.values(values).map((value, index) => `${value} AS c${index}`)}, dt
    FROM (VALUES ('1'), ('é/ %'), ('1')) AS days (dt)`

  const files = []
  await onBoth(async (engine) => {
    assert.equal(await engine.write(table, `${select} WHERE false`, { folder: path.join(dir, `${names++}`) }), [])
    const written = await engine.write(table, select, { folder: path.join(dir, `${names++}`) })
    files.push(...written)
    for (const { location, bytes } of written) assert.is(fs.statSync(location).size, bytes)
    const { schema, row_groups } = parquetMetadata(new Uint8Array(fs.readFileSync(written[0].location)).buffer)
    return {
      rows: written.flatMap(({ partition, rows }) => Array(rows).fill(partition[0])).sort(),
      codec: row_groups[0].columns[0].meta_data.codec,
      // DuckDB also notes that an integer is an integer.
      types: schema.slice(1).map(({ name, type, repetition_type, converted_type = 'INT_', logical_type }) => {
        return [name, type, repetition_type, converted_type.replace(/INT_.*/, ''), logical_type?.isAdjustedToUTC]
      }),
    }
  })
  const { rows } = await onBoth(async (engine) => {
    await engine.scan('typed', table, files, 3)
    const rows = await engine.rows('SELECT * FROM typed ORDER BY row_id')
    return { rows, columns: await engine.describe('SELECT * FROM typed') }
  })
  assert.is(rows.length, 6)
  assert.equal([rows[0].c2, rows[0].c7, rows[0].row_id], ['9007199254740993', '2018-11-01 01:02:03', 3 * 2 ** 32])
})

test("Spark reads DuckDB's short row groups, with dictionaries and NULLs", async () => {
  const columns = ['STRING', 'BIGINT', 'BOOLEAN'].map((type, index) => ({ name: `c${index}`, type }))
  const table = { name: 'short', columns, partitionBy: [] }
  const files = []
  for (const rows of [1, 9, 46, 248, 249, 256, 122_880 + 70]) {
    const select = `SELECT CASE WHEN i % 7 <> 3 THEN 'v' || CASE WHEN i < 20 THEN 0 ELSE i % 3 END END AS c0,
      i % 5 AS c1, nullif(i % 3, 0) = 1 AS c2 FROM range(${rows}) AS numbers (i)`
    files.push(...(await duckdb.write(table, select, { folder: path.join(dir, `${names++}`), partition: [] })))
  }
  await onBoth(async (engine) => {
    await engine.scan('short', table, files, 0)
    return engine.rows('SELECT * FROM short WHERE row_id % 4294967296 NOT BETWEEN 300 AND 122800 ORDER BY row_id')
  })
})

test('small files are merged into one a day', async () => {
  const table = { name: 'merged', columns: [{ name: 'id', type: 'BIGINT' }], partitionBy: ['dt'] }
  await withTransaction(await openStore(await loadConfig({ dir })), async (tx) => {
    await tx.write(spark, table, 'SELECT id, CAST(id % 2 AS STRING) AS dt FROM range(0, 120, 1, 6)')
    assert.is(tx.files('merged').length, 12)
    await compact(tx, spark, table)
    assert.equal(
      tx
        .files('merged')
        .map(({ partition, rows }) => `${partition} ${rows}`)
        .sort(),
      ['0 60', '1 60'],
    )
  })
})

test('a table can be made from itself, and leaves no files when dropped', async () => {
  await spark.table('numbers', 'SELECT 1 AS n')
  await spark.view('doubled', 'SELECT n * 2 AS n FROM numbers')
  await spark.table('numbers', 'SELECT n + 1 AS n FROM numbers')
  assert.equal(await spark.rows('SELECT * FROM doubled'), [{ n: 4 }])
  await spark.drop('numbers')
  assert.equal(filesUnder(path.join(dir, 'state'), '.parquet'), [])
  assert.match((await failureOf(spark.rows('SELECT * FROM numbers'))).message, /`numbers` cannot be found.* log is /)
})

test('JSON lines and CSV read the same, and a bad record names its file', async () => {
  const cases = {
    jsonl: ['\ufeff{"a":"1","b":1.50}\r\n\n{"a":null,"B":"x"}\n{"a":{"x": [1]},"b":true}', '{"a":"1"} x\n'],
    csv: ['\ufeffa,b\r\n1,"x\ny""z"\r\n\r\n,""\r\n#a,\\b\r\n', 'a,b\n1,2,3\n'],
  }
  for (const [format, contents] of Object.entries(cases)) {
    const [good, bad] = contents.map((content) => fileOf(`.${format}`, content))
    const files = { format, columns: ['a', 'b'], delimiter: ',', header: true }
    const rows = await onBoth(async (engine) => {
      assert.is((await failureOf(engine.scanText('records', { ...files, locations: [good, bad] }))).location, bad)
      await engine.scanText('records', { ...files, locations: [good] })
      return engine.rows('SELECT * FROM records')
    })
    assert.is(rows.length, 3)
  }
})

/** Reads raw files on both engines, and checks that rows and counts are the same. */
async function readOnBoth(files, options) {
  const settings = await loadConfig({ dir, ...options })
  const raw = files.map((file, index) => {
    return {
      source: `it's ${index}`,
      logId: 2 ** 47 + index,
      firstLine: 5,
      bytes: fs.statSync(file.location).size,
      ...file,
    }
  })
  const results = []
  for (const engine of [duckdb, spark]) {
    const { counts } = await parse(engine, raw, { settings, scratch: scratch() })
    const [read, rejected] = [
      await engine.rows('SELECT * FROM log_lines'),
      await engine.rows('SELECT * FROM rejected_lines'),
    ]
    results.push({ counts, read, rejected })
  }
  const [expected, actual] = results
  sameRows(actual.read, expected.read, 'log_lines')
  sameRows(actual.rejected, expected.rejected, 'rejected_lines')
  assert.equal(actual.counts, expected.counts)
  return actual
}

test('awkward lines give the same rows', async () => {
  const files = [
    fileOf('.log', bytesOfLines(awkwardLines(7000, 1))),
    fileOf('.log.gz', gzipSync(bytesOfLines([...awkwardLines(1000, 2), 'é'.repeat(5 * 2 ** 20)]))),
    fileOf('.log', bytesOfLines(awkwardLines(3, 3)).subarray(0, -1)),
    fileOf('.log', ''),
  ]
  const { read, rejected } = await readOnBoth(
    files.map((location) => ({ location })),
    {
      timezone: 'America/New_York',
      logFormat: [...CUSTOM_FORMATS, 'auto'],
      parsing: { guid: 'cookie_uid', keep: ['request_time', 'request.host'] },
    },
  )
  assert.ok(read.length > 4000 && read.some(({ is_bot }) => is_bot) && read.some(({ guid }) => guid === 'u1'))
  assert.is(new Set(rejected.map(({ reason }) => reason)).size, 5)
})

test('every preset gives the same rows, bare, wrapped and damaged', async () => {
  const generator = seeded(1)
  const wrappers = [(line) => line, ...WRAPPERS.map(([, wrap]) => wrap)]
  const lines = WRITERS.flatMap(([, write]) =>
    wrappers.flatMap((wrap) => {
      const line = () => Buffer.from(wrap(write(randomHit(generator)))).toString('latin1')
      return [line(), line(), ...Array.from({ length: 8 }, () => damaged(line(), generator))]
    }),
  )
  const { read, rejected } = await readOnBoth([{ location: fileOf('.log', bytesOfLines(lines)) }], {})
  assert.ok(read.length > lines.length / 10 && rejected.length > lines.length / 10)
})

test('other encodings give the same rows', async () => {
  const time = '2025-03-10 12:00:00'
  const urls = {
    gbk: ['/\xd6\xd0\xce\xc4', '/\x81\x5c', '/\\xD6\\xD0'],
    'windows-1252': ['/\xe9\x80', '/\x81', '/\\xE9'],
  }
  for (const [encoding, list] of Object.entries(urls)) {
    const location = fileOf('.log', bytesOfLines(list.map((url) => combinedLine({ time, url }))))
    const { read } = await readOnBoth([{ location }], { logFormat: 'combined', parsing: { encoding } })
    assert.ok(read.length === 3 && read.every(({ request }) => !request.includes('\ufffd')))
  }
})

test('a cut-off line is detected from its neighbours, in other files too', async () => {
  const long = combinedLine({ time: '2025-03-10 12:00:00' })
  const short = long.slice(0, long.indexOf(' "-"'))
  const log = (...lines) => fileOf('.log', textOf(lines))
  const { counts } = await readOnBoth(
    [
      { location: log(long, short, long, short, short, long, '', short) },
      { location: log(long, short) },
      { location: log(long, short), next: log(short) },
      { location: log(short), previous: log(short, long), next: log(long) },
      { location: log(short), previous: log(long, short) },
    ],
    { logFormat: ['combined', 'common'] },
  )
  assert.equal(
    counts.map(({ rejected, endsInDoubt = false }) => [rejected['20250310'] ?? 0, endsInDoubt]),
    [
      [1, false],
      [1, true],
      [0, false],
      [1, false],
      [0, false],
    ],
  )
})

test.run()
