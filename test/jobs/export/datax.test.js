import fs from 'node:fs'
import { gzipSync } from 'node:zlib'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { findFiles } from '#dist/connectors/files/find.js'
import { parseDefinitions, readDataxJob } from '#dist/jobs/export/datax/job.js'
import { textSource } from '#dist/jobs/export/datax/text-source.js'
import { jobFile } from '../../support/datax.js'
import { assertRejects } from '../../support/mart.js'
import { scratchFile } from '../../support/scratch.js'

const variables = parseDefinitions([`-Ddt=20240101 -Dsite='a "b"'`, '-Dsize=500'])

const LENIENT_JOB = `\ufeff{ // nightly
  "job": {
    "setting": { "speed": { "channel": 1 }, "errorLimit": { "record": 0, "percentage": 0.02 } },
    "content": [{
      "reader": { "name": "hdfsreader", "parameter": {
        "path": "/warehouse/ads/dt=\${dt}/dn=$site/*", /* it's all of them */
        "defaultFS": "hdfs://nameservice1",
        "hadoopConfig": { "dfs.nameservices": "nameservice1" },
        "column": [{ "index": "0", "type": "Long" }, { "value": "\${site}", "type": "string" },],
        "fileType": "TEXT", "fieldDelimiter": "\t", "nullFormat": "\\N", "skipheader": true
      } },
      "writer": { "name": "mysqlwriter", "parameter": {
        "writeMode": "update (id)", "username": "etl", "password": "a$dt\${b}//c", "batchSize": \${size},
        "column": ["id", "\`dn\`"], "preSql": ["delete from t where dt = \${dt}"],
        "connection": [{ "jdbcUrl": "jdbc:mysql://db.example:3306/ads", "table": ["t"] }]
      } }
    }]
  }
}`.replaceAll('\n', '\r\n')

test('a job file may have comments, raw tabs and trailing commas, and ignored options give warnings', async () => {
  const { reader, writer, warnings } = await readDataxJob(scratchFile('job.json', LENIENT_JOB), variables)
  assert.equal(reader.path, ['/warehouse/ads/dt=20240101/dn=a "b"/*'])
  assert.equal(reader.column, [
    { type: 'long', index: 0 },
    { type: 'string', value: 'a "b"' },
  ])
  assert.equal([reader.fieldDelimiter, reader.nullFormat], ['\t', '\\N'])
  assert.equal([writer.writeMode, writer.password, writer.batchSize], ['update', 'a$dt${b}//c', 500])
  assert.equal(
    warnings.map((warning) => /: (\S+) is not supported/.exec(warning)[1]),
    ['reader.hadoopConfig', 'reader.skipheader', 'errorLimit'],
  )
  assert.match(warnings[1], 'did you mean skipHeader?')
})

test('an unsupported option is an error that names it', async () => {
  const changes = [
    ['"hdfsreader"', '"mysqlreader"', /reader.name: "mysqlreader" is not supported/],
    ['"mysqlwriter"', '"oraclewriter"', /"oraclewriter" is not supported/],
    ['"TEXT"', '"orc"', /reader.fileType: "orc" is not supported; use text, csv, parquet/],
    ['"skipheader"', '"haveKerberos"', /Kerberos is not supported/],
    ['["t"]', '["t0", "t1"]', /expected one table; several in one job are not supported/],
    ['"Long"', '"bytes"', /column\[0\].type: "bytes" is not supported/],
    ['"index": "0",', '', /column\[0\]: expected either index or value/],
    ['update (id)', 'upsert', /"upsert" is not supported/],
    ['"writer":', '"transformer": [{}], "writer":', /transformers are not supported/],
    ['$site', '${other}', /\$\{other\} has no value/],
    ['nameservice1",', 'nameservice1"', /job.json:8: invalid character/],
  ]
  for (const [from, to, pattern] of changes)
    await assertRejects(readDataxJob(scratchFile('job.json', LENIENT_JOB.replace(from, to)), variables), pattern)
  assert.throws(() => parseDefinitions(['dt=1']), /word 1 is not a definition/)
})

/** The tuples for a file. `targets` has a letter for each MySQL column: t for text, n for any other. */
async function tuplesOf(content, parameters, targets, edit = String) {
  const path = scratchFile('part-0', content)
  const file = jobFile({ path, ...parameters })
  const { reader } = await readDataxJob(scratchFile('job.json', edit(fs.readFileSync(file, 'utf8'))), variables)
  const columns = [...targets].map((letter) => ({ isText: letter === 't' }))
  const source = textSource(reader, await findFiles(path, { from: '.', access: {} }))
  const tuples = []
  for await (const batch of source({ columns, escapesBackslash: true })) tuples.push(...batch.tuples)
  return tuples
}

test('fields are typed, trimmed and quoted as DataX does it', async () => {
  const column = [
    { index: 1, type: 'string' },
    { index: 0, type: 'long' },
    { index: 2, type: 'double' },
    { index: 3, type: 'boolean' },
    { index: 4, type: 'date', format: "dd.MM.yyyy 'at' H:mm" },
    { value: 7, type: 'long' },
  ]
  const text = `header\n9007199254740993, it's \\ ,1e3,TRUE,2.1.2024 at 9:05,extra\n\n\\N," a,b ",,false,\n`
  assert.equal(await tuplesOf(text, { column, nullFormat: '\\N', skipHeader: 'true' }, 'tnnnnn'), [
    "('it''s \\\\',9007199254740993,'1e3',1,'2024-01-02 09:05:00',7)",
    "(' a,b ',NULL,NULL,0,NULL,7)",
  ])
})

test("Hive's delimiter, GBK and gzip are read", async () => {
  const bytes = gzipSync(Buffer.from('cdf50101222001', 'hex'))
  const parameters = {
    encoding: 'GBK',
    fieldDelimiter: 'HIVE',
    csvReaderConfig: { useTextQualifier: false, trimWhitespace: false },
  }
  for (const spelling of ['\\001', '\\u0001', '\\\\001']) {
    assert.equal(await tuplesOf(bytes, parameters, 'tttn', (job) => job.replace('HIVE', spelling)), [
      `('王','','" ',NULL)`,
    ])
  }
})

test('the error for a bad record names its file and line', async () => {
  const column = [{ index: 1, type: 'long' }]
  await assertRejects(tuplesOf('a,1\nb,1); --\n', { column }, 'n'), /part-0:2: "1\); --" at index 1 is not a long/)
  await assertRejects(tuplesOf('a,1\n\nb\n', { column }, 'n'), /part-0:3: the job reads 2 fields and this record has 1/)
  await assertRejects(tuplesOf('a,b,c\n', {}, 'tt'), /part-0:1: the job reads 2 fields and this record has 3/)
  await assertRejects(tuplesOf(Buffer.from([0xcd, 0xf5, 10]), {}, 't'), /is not UTF-8 text; set the reader's encoding/)
  await assertRejects(tuplesOf('PAR1\x15\x04', {}, 't'), /is a Parquet file/)
  await assertRejects(tuplesOf('a', { compress: 'lzo' }, 't'), /lzo is not supported/)
})

test.run()
