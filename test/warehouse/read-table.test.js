import fs from 'node:fs'
import path from 'node:path'
import parquet from 'parquetjs-lite'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { readTable } from '#dist/index.js'
import { filesToMerge } from '#dist/warehouse/storage/compact.js'
import { guidLine, randomHits } from '../support/logs.js'
import { failureOf, pipeline, sameRows } from '../support/pipeline.js'
import { scratch } from '../support/scratch.js'

const run = pipeline({}, path.join(scratch(), `it's "dt=1" [a*] data`))

test.before(async () => {
  run.land([...randomHits(5, 400).map(guidLine), guidLine({ time: '2025-03-10 21:00:00', url: '/caf\\xC3\\xA9' })])
  await run.etl()
  // One day's lines alone are written another way.
  run.land(
    Array.from({ length: 700 }, (_, n) => guidLine({ time: '2025-04-01 12:00:00', url: `/${n}${n % 3 ? '' : '.js'}` })),
  )
  await run.etl()
})

const SPECIFIED = {
  weblog_origin:
    'valid remote_addr remote_user time_local request status body_bytes_sent http_referer http_user_agent guid',
  click_pageviews:
    'session remote_addr time_local request visit_step page_staylong http_referer http_user_agent body_bytes_sent status guid',
  click_stream_visit: 'guid session remote_addr inTime outTime inPage outPage referal pageVisits',
}
const TYPES = { valid: 'BOOLEAN', visit_step: 'INT32', pageVisits: 'INT32' }

for (const [table, list] of Object.entries(SPECIFIED)) {
  test(`parquetjs-lite reads ${table}: the fixed columns first, in Snappy, with readTable's values`, async () => {
    const columns = list.split(' ')
    const rows = []
    for (const file of run.files(table)) {
      const reader = await parquet.ParquetReader.openFile(file)
      const fields = reader.getSchema().fieldList.slice(0, columns.length)
      assert.equal(
        fields.map(({ name, primitiveType }) => [name, primitiveType]),
        columns.map((name) => [name, TYPES[name] ?? 'BYTE_ARRAY']),
      )
      assert.is(reader.metadata.row_groups[0].columns[0].meta_data.codec, 1)
      const cursor = reader.getCursor(columns)
      for (let row = await cursor.next(); row; row = await cursor.next()) {
        // This reader gives any dictionary-encoded value as text.
        const value = (name) => (TYPES[name] === 'INT32' ? Number(row[name]) : row[name])
        rows.push(Object.fromEntries(columns.map((name) => [name, value(name)])))
      }
      await reader.close()
    }
    assert.ok(rows.length > 20)
    sameRows(rows, await run.rows(table, columns))
  })
}

test('names a wrong table, column or day', async () => {
  const first = (name, options) => failureOf(readTable(name, { dir: run.dir, ...options }).next())
  assert.match((await first('click_pageview')).message, 'did you mean click_pageviews?')
  assert.match((await first('click_pageviews', { columns: ['step_visit'] })).message, 'has no column step_visit')
  assert.match((await first('click_pageviews', { from: '2025-02-30' })).message, 'expected a day')
  assert.match((await first('click_pageviews', { dir: scratch() })).message, 'has no tables')
})

test('gives typed rows, and opens only the days asked for', async () => {
  for (const file of run.files('click_pageviews').filter((each) => !each.includes('dt=20250310'))) fs.rmSync(file)
  const rows = []
  for await (const row of readTable('click_pageviews', { dir: run.dir, from: '2025-03-10', to: '20250310' }))
    rows.push(row)
  const { dt, instant_ms, visit_step, is_bot } = rows.find(({ request }) => request === '/café')
  assert.equal([dt, instant_ms, typeof visit_step, is_bot], ['20250310', Date.UTC(2025, 2, 10, 21), 'number', false])
})

test('compaction keeps a day to three small files, and rewrites a row only a few times', () => {
  let [files, rewritten] = [[{ rows: 9e6, bytes: 2 ** 26 }], 0]
  for (let hour = 0; hour < 24; hour++) {
    files.push({ rows: 100, bytes: 1000 })
    const merged = filesToMerge(files)
    const rows = merged.reduce((sum, file) => sum + file.rows, 0)
    files = [...files.filter((file) => !merged.includes(file)), ...(rows ? [{ rows, bytes: rows * 10 }] : [])]
    rewritten += rows
    assert.ok(files.length <= 4)
  }
  assert.ok(rewritten > 0 && rewritten <= 4 * 2400, `${rewritten} rows rewritten`)
})

test.run()
