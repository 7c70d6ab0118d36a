import fs from 'node:fs'
import path from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { buildMart } from '#dist/jobs/marts/build.js'
import { makeData } from '../../examples/education/make-data.js'
import { expectedTraffic } from '../support/daily-traffic.js'
import { expectedAds, sorted } from '../support/education-ads.js'
import { guidLine, randomHits } from '../support/logs.js'
import { assertRejects, martWith, rowsOf } from '../support/mart.js'
import { MASKED_PEOPLE, PEOPLE_MART } from '../support/masked-people.js'
import { pipeline, sameRows } from '../support/pipeline.js'
import { filesUnder } from '../support/scratch.js'
import { sparkEnvironment } from './support/spark.js'

Object.assign(process.env, sparkEnvironment())
// On so few rows, compiling each query's code takes longer than running it.
const conf = { 'spark.sql.codegen.wholeStage': 'false', 'spark.sql.codegen.factoryMode': 'NO_CODEGEN' }
const ON_SPARK = { etl: { engine: 'spark' }, spark: { master: 'local[2]', conf } }

test("the education example's SQL runs unchanged on Spark", async () => {
  const mart = await martWith({}, ON_SPARK)
  fs.cpSync('examples/education', mart.folder, { recursive: true, filter: (file) => path.basename(file) !== 'data' })
  const data = path.join(mart.folder, 'data')
  makeData(data, { days: ['20190722'], members: 30, answers: 150 })
  await mart.build()
  for (const [table, rows] of Object.entries(expectedAds(data)))
    assert.equal(sorted(await mart.rows(`FROM ${table}`)), rows)

  const members = sorted(await mart.rows('FROM dws_member'))
  await buildMart({ ...mart.config, etl: { ...mart.config.etl, engine: 'duckdb' } }, mart.folder)
  assert.equal(sorted(await mart.rows('FROM dws_member')), members)
})

test('the daily-traffic mart, every mask and a CSV source work on Spark, and a bad record stays out of the log', async () => {
  const site = pipeline()
  const hits = randomHits(3, 100)
  site.land(hits.map(guidLine))
  await site.etl()

  const places = '\n  places: { path: places.csv }\nmasks:'
  const mart = await martWith({}, { ...ON_SPARK, dir: site.dir })
  fs.cpSync('examples/daily-traffic', mart.folder, { recursive: true })
  await mart.build(
    {},
    {
      ...PEOPLE_MART,
      'mart.yaml': `${PEOPLE_MART['mart.yaml'].replace('\nmasks:', places)}\nincremental: true\ntables: { dwd_places: { partitionBy: name } }`,
      'places.csv': '\ufeffid;name\r\n1;"a/b=""c"";%\n王"\r\n2;\r\n',
      'dwd/dwd_places.sql': 'SELECT * FROM places',
    },
  )
  for (const [table, rows] of Object.entries(expectedTraffic(hits)))
    sameRows(await rowsOf(mart.config, `FROM ${table}`), rows, table)
  assert.equal(await mart.rows('FROM dwd_people ORDER BY id'), MASKED_PEOPLE)
  assert.equal(await mart.rows('FROM dwd_places ORDER BY id'), [
    ['1', 'a/b="c";%\n王'],
    ['2', '__HIVE_DEFAULT_PARTITION__'],
  ])

  await assertRejects(
    mart.build({}, { 'people.jsonl': '{}\n{"phone":"10012345678\n' }),
    /people.jsonl:2: this line is not/,
  )
  for (const file of filesUnder(site.dir)) assert.not(fs.readFileSync(file).includes('10012345678'), file)
})

test.run()
