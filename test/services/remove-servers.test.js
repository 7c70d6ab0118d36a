// Removals that reach MySQL, and that Spark then reads.
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { analyze } from '#dist/index.js'
import { runDataxJob } from '#dist/jobs/export/datax/run-job.js'
import { exportTable } from '#dist/jobs/export/export-table.js'
import { jobFile } from '../support/datax.js'
import { combinedLine, timeText } from '../support/logs.js'
import { removing } from '../support/removing.js'
import { startMariaDb } from './support/mariadb.js'
import { sparkEnvironment } from './support/spark.js'

const [HER, HIM] = ['203.0.113.77', '192.0.2.1']

const line = (n, addr = HIM) => combinedLine({ addr, time: timeText(Date.UTC(2025, 2, 10, 12, 0, n)), url: `/${n}` })
const short = (n, addr) => line(n, addr).replace(/ "[^"]*" "[^"]*"$/, '')

test('task results in MySQL are made again, and exports are named', async () => {
  const server = await startMariaDb()
  try {
    const db = await server.database()
    const site = removing({ mysql: db.url })
    await site.run({ 'a.log': [line(1), line(2, HER), combinedLine({ time: '2025-03-20 12:00:00' })] })
    await analyze({ endDate: '2025-03-10' }, { dir: site.dir, mysql: db.url })
    await exportTable(await site.config(), 'click_pageviews', { into: 'views', create: true })
    await exportTable(await site.config(), 'click_pageviews', { into: 'later', create: true, day: '2025-03-20' })
    await db.query('CREATE TABLE visits (guid TEXT)')
    const reader = {
      path: site.files('click_stream_visit')[0],
      fileType: 'parquet',
      column: [{ index: 0, type: 'string' }],
    }
    await runDataxJob(await site.config(), jobFile(reader, { url: db.url, table: 'visits' }))
    const pages = async () => (await db.query('SELECT page_id FROM session_detail')).map((row) => row.page_id).sort()
    assert.equal((await site.preview({ address: HER })).tasks[0].ids, [1])
    assert.equal(await pages(), ['/1', '/2'])

    const { exports } = await site.remove({ address: HER })
    assert.equal(
      exports.map(({ table, into }) => [table, into]),
      [
        ['click_pageviews', 'views'],
        ['click_stream_visit', 'visits'],
      ],
    )
    assert.equal([await pages(), await db.query('SELECT task_status FROM task')], [['/1'], [{ task_status: 'done' }]])
  } finally {
    await server.stop()
  }
})

test('Spark counts removed lines, looks past them for neighbours, and keeps them out', async () => {
  Object.assign(process.env, sparkEnvironment())
  const onSpark = { etl: { engine: 'spark' }, spark: { master: 'local[2]' } }
  const site = removing({ collect: { sink: { rollCount: 3 } } })
  const log = [line(1), short(2, HER), short(3), line(4), short(5), short(6, HER), line(7), line(8, HER), short(9, HER)]
  await site.run(
    { 'a.log': [...log, short(10, HER), short(11), line(12), line(13), short(14), line(15, HER)] },
    onSpark,
  )
  assert.equal(
    (await site.rows('weblog_rejected')).map(({ log_line }) => log_line),
    [14],
  )
  await site.remove({ address: HER }, onSpark)
  const [tables, accounts] = [await site.everything(), await site.audit()]
  await site.etl({ ...onSpark, rebuild: {} })
  assert.equal([await site.everything(), await site.audit()], [tables, accounts])

  await site.collect({ 'a.log': [short(16), line(15, HER)] })
  assert.is((await site.etl(onSpark)).removed, 7)
  assert.equal(await site.requests(), ['/1', '/12', '/13', '/14', '/16', '/4', '/7'])
})

test.run()
