import { once } from 'node:events'
import mysql from 'mysql2/promise'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { openTasks } from '#dist/analysis/tasks/open-tasks.js'
import { loadConfig } from '#dist/config/load.js'
import { analyze, readTask, runTasks } from '#dist/index.js'
import { loaded, randomShop, referenceAnalysis } from '../support/actions.js'
import { attempt, eventually, start } from '../support/cli.js'
import { failureOf } from '../support/pipeline.js'
import { startMariaDb } from './support/mariadb.js'

const shop = randomShop(3, 60)
const expected = referenceAnalysis(shop, {})
const { dir } = await loaded(shop.actions, shop.users)
const server = await startMariaDb()
test.after(() => server.stop())

/** Creates a database, and runs `statements` in it as another application would. */
async function database(...statements) {
  const db = await server.database()
  for (const statement of statements) await db.query(statement)
  const options = { dir, mysql: db.url, analysis: { lease: '1s' } }
  const tasks = await openTasks(await loadConfig(options))
  const count = async (from) => (await db.query(`SELECT count(*) AS n FROM ${from}`))[0].n
  return { ...db, options, tasks, count, flags: ['--dir', dir, '--mysql', db.url] }
}

/** Blocks the writer of task 1 halfway through its results. */
async function stallWriter(db, startWriter) {
  const blocker = await mysql.createConnection(db.url)
  blocker.on('error', () => {})
  await blocker.query('BEGIN')
  await blocker.query('SELECT * FROM session_detail FOR UPDATE')
  const writer = startWriter()
  const stalled = `SELECT id FROM information_schema.processlist WHERE db = '${db.name}' AND info RLIKE '^(DELETE|INSERT).*session_detail'`
  await eventually(async () => (await db.query(stalled))[0], 'the writer')
  return { writer, release: () => blocker.destroy() }
}

test('tables are created, results are read back unchanged, and a rerun replaces them', async () => {
  const db = await database()
  assert.equal(await analyze({}, db.options), expected)
  assert.equal(JSON.parse(attempt(['analyze', '--task', '1', '--json', ...db.flags]).stdout), expected)
  const { status, finishTime, result } = await readTask(1, db.options)
  assert.equal([status, result], ['done', expected])
  assert.match(finishTime, /^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d$/)
  assert.is(await db.count('session_detail'), shop.actions.length)
})

test("another application's task table is used without changes", async () => {
  const db = await database(
    `CREATE TABLE task (task_id INT AUTO_INCREMENT PRIMARY KEY, task_name VARCHAR(255), create_time VARCHAR(255),
      start_time VARCHAR(255), finish_time VARCHAR(255), task_type VARCHAR(255), task_status VARCHAR(255), task_param TEXT) CHARSET utf8`,
    `INSERT INTO task (task_type, task_status, task_param) VALUES (NULL, NULL, '{"startAge":["20"],"cities":["Lima,Xi''an"]}'),
      ('session', 'waiting', '{"startAge":'), ('session', NULL, '{"age":1}'), ('ads', NULL, '{}'), ('session', 'running', '{}')`,
  )
  await db.tasks.submit({ parameters: { keywords: '🎁' } })
  await runTasks({ ...db.options, once: true })
  const statuses = await db.query('SELECT task_status FROM task ORDER BY task_id')
  assert.equal(
    statuses.map((row) => row.task_status),
    ['done', 'failed', 'failed', null, 'running', 'done'],
  )
  assert.equal(await db.tasks.result(1), referenceAnalysis(shop, { startAge: 20, cities: ['Lima', "Xi'an"] }))
  assert.equal(await db.tasks.result(6), referenceAnalysis(shop, { keywords: ['🎁'] }))
  assert.match((await db.tasks.get(2)).error, 'the task_param of task 2 is not JSON')
  assert.match((await db.tasks.get(3)).error, 'unknown parameter age')
  assert.is(attempt(['analyze', '--task', '4', ...db.flags]).status, 2)
})

test('racing workers run each task once', async () => {
  const db = await database()
  const ids = []
  for (let seed = 0; seed < 16; seed++) ids.push((await db.tasks.submit({ parameters: { seed, sampleSize: 3 } })).id)
  const workers = [1, 2, 3].map(() => start(['worker', '--once', '--json', ...db.flags]))
  assert.equal(await Promise.all(workers.map(async (worker) => (await once(worker, 'close'))[0])), [0, 0, 0])
  const ended = workers.flatMap(({ output }) => output.split('\n').filter(Boolean)).map((line) => JSON.parse(line))
  assert.equal(ended.map(({ id, status }) => `${id} ${status}`).sort(), ids.map((id) => `${id} done`).sort())
  assert.is(await db.count('session_random_extract'), 16 * 3)

  const { id } = await db.tasks.submit({ parameters: {} })
  const claims = (await Promise.all(Array.from({ length: 20 }, db.tasks.claimNext))).filter(Boolean)
  assert.equal(
    claims.map(({ task }) => task.id),
    [id],
  )
  await claims[0].abandon()
})

test('a killed worker leaves no rows, and another reruns its task', async () => {
  const db = await database()
  await db.tasks.submit({ parameters: {} })
  const { writer, release } = await stallWriter(db, () => start(['worker', ...db.flags]))
  assert.is(await db.tasks.claimNext(), undefined)
  writer.kill('SIGKILL')
  await once(writer, 'close')
  release()
  assert.is(await db.count('top10_category'), 0)
  await runTasks({ ...db.options, once: true })
  assert.equal(await db.tasks.result(1), expected)
})

test('a lease is renewed, and a worker that lost it writes nothing', async () => {
  const db = await database()
  const claim = await db.tasks.start({ parameters: {} })
  const expiry = async () => (await db.query('SELECT expires_at FROM task_lease'))[0].expires_at
  const first = await expiry()
  await eventually(async () => (await expiry()) > first, 'a renewal')
  await eventually(async () => {
    await db.query("UPDATE task_lease SET expires_at = '2000-01-01'")
    await runTasks({ ...db.options, once: true })
    return db.tasks.result(1)
  }, 'the takeover')
  assert.match((await failureOf(claim.finish(referenceAnalysis(shop, { sex: ['male'] })))).message, 'taken over')
  await claim.abandon()
  assert.equal(await db.tasks.result(1), expected)
})

test('a table that cannot hold the result is reported before any write, with a fix that works', async () => {
  const db = await database(
    'CREATE TABLE top10_category (task_id INT PRIMARY KEY, category_id INT, click_count INT, order_count INT, pay_count INT)',
    'CREATE TABLE top10_category_session (task_id INT, category_id INT, session_id INT, click_count INT, PRIMARY KEY (task_id, category_id, session_id))',
    'CREATE TABLE session_random_extract (task_id INT, session_id VARCHAR(255), start_time VARCHAR(50), search_keywords VARCHAR(255), note INT NOT NULL) CHARSET utf8 ENGINE MyISAM',
    'CREATE TABLE page_split_convert_rate (taskid INT, convert_rate VARCHAR(255))',
  )
  const { message } = await failureOf(analyze({}, db.options))
  assert.match(message, 'Fix it with: ALTER TABLE top10_category DROP PRIMARY KEY, ADD KEY (task_id);')
  assert.match(message, /session_id is int\S* and cannot hold "s\d+"/)
  assert.not.match(message, 'MODIFY `category_id`')
  assert.equal([await db.count('session_aggr_stat'), (await db.tasks.get(1)).error], [0, message])

  for (const [fix] of message.matchAll(/ALTER TABLE .*/g)) await db.query(fix)
  await analyze({}, db.options)
  assert.equal(await db.tasks.result(2), expected)
})

test('a column that would round, cut or refuse a value is named, whatever its character set', async () => {
  const action = (session_id, search_keyword) => ({
    session_id,
    search_keyword,
    page_id: '€',
    action_time: '2024-01-01 10:00',
  })
  const small = await loaded([action('a', '火锅'), action('b', '😀'), ...Array(4).fill(action('c', null))])
  const db = await database()
  const options = { ...db.options, dir: small.dir }
  const whole = await analyze({}, options)
  await db.query(
    'ALTER TABLE session_aggr_stat MODIFY `1_3` DECIMAL(3,2), MODIFY `4_6` FLOAT, MODIFY `1s_3s` DECIMAL(3,2)',
  )
  await db.query('TRUNCATE session_random_extract')
  await db.query('ALTER TABLE session_random_extract MODIFY search_keywords TEXT CHARSET gbk, MODIFY end_time TIME')
  await db.query('ALTER TABLE session_detail MODIFY page_id TEXT CHARSET latin1')

  const { message } = await failureOf(analyze({}, options))
  assert.equal(
    [...message.matchAll(/MODIFY `(\w+)`/g)].map(([, column]) => column),
    ['1_3', 'end_time', 'search_keywords'],
  )
  assert.match(message, 'cannot hold "😀" in gbk')
  for (const [fix] of message.matchAll(/ALTER TABLE .*/g)) await db.query(fix)
  await analyze({}, options)
  assert.equal((await db.tasks.result(3)).session_random_extract, whole.session_random_extract)
})

test('an outage during a write gives a clear error and no partial result, and a worker retries', async () => {
  const db = await database()
  await analyze({}, db.options)
  await db.query(`UPDATE task SET task_param = '{"sex":"male"}'`)
  const { writer, release } = await stallWriter(db, () => start(['analyze', '--task', '1', ...db.flags]))
  const worker = start(['worker', ...db.flags])
  await db.tasks.submit({ parameters: { startDate: '2030-01-01' } })
  await eventually(() => worker.output.includes('task 2 done'), 'the worker')
  const closed = once(writer, 'close')
  await server.stop()
  release()
  assert.is((await closed)[0], 1)
  const down = attempt(['analyze', ...db.flags])
  assert.is(down.status, 1)
  await eventually(() => worker.output.includes('The worker waits'), 'the warning')
  for (const output of [writer.output, down.stderr, worker.output]) {
    assert.match(output, /MySQL at 127\.0\.0\.1:\d+\/test_\d+: .*check that the server is running/)
    assert.not.match(output, db.password)
  }

  worker.kill('SIGSTOP')
  await server.start()
  assert.equal(await db.query('SELECT session_count FROM session_aggr_stat WHERE task_id = 1'), [{ session_count: 60 }])
  assert.is(await db.count('session_detail WHERE task_id = 1'), shop.actions.length)
  worker.kill('SIGCONT')
  assert.equal(await eventually(() => db.tasks.result(1), 'the rerun'), referenceAnalysis(shop, { sex: ['male'] }))
  worker.kill('SIGTERM')
  assert.is((await once(worker, 'close'))[0], 0)
})

test.run()
