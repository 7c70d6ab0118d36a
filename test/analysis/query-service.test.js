import fs from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { openQueryContext } from '#dist/analysis/query-context.js'
import { MAX_PENDING_QUERIES, QueryService, TooManyQueries } from '#dist/analysis/query-service.js'
import { eventually } from '../support/cli.js'
import { guidLine } from '../support/logs.js'
import { failureOf, pipeline } from '../support/pipeline.js'

const NEVER = new AbortController().signal
const ENDLESS = 'SELECT sum(hash(range)) FROM range(1000000000000000)'

test('an aborted query is interrupted, and the next one runs', async () => {
  const service = new QueryService(pipeline().config)
  const controller = new AbortController()
  const endless = ({ engine }) => {
    controller.abort(new Error('too late'))
    return engine.rows(ENDLESS)
  }
  assert.is((await failureOf(service.run(endless, controller.signal))).message, 'too late')
  assert.equal(await service.run(({ engine }) => engine.rows('SELECT 1 AS one'), NEVER), [{ one: 1 }])
  await service.close()
})

test('queries run one at a time, and those beyond the limit are rejected', async () => {
  const service = new QueryService(pipeline().config)
  const echo = (number) =>
    service.run(async ({ engine }) => {
      await engine.view('step', `SELECT ${number} AS number`)
      return (await engine.rows('SELECT * FROM step'))[0].number
    }, NEVER)
  const numbers = [...Array(MAX_PENDING_QUERIES).keys()]
  const answers = numbers.map(echo)
  assert.instance(await failureOf(echo(0)), TooManyQueries)
  assert.equal(await Promise.all(answers), numbers)
  await service.close()
})

test('a snapshot is opened once for each commit', async () => {
  const site = pipeline()
  const service = new QueryService(site.config)
  const latest = () => service.run(async ({ snapshot }) => snapshot, NEVER)
  assert.is(await latest(), await latest())
  site.land([guidLine({ time: '2025-03-01 12:00:00' })])
  await site.etl()
  assert.is((await latest()).manifest.commit, 1)
  await service.close()
  assert.equal(fs.readdirSync(`${site.dir}/state/work`), [])
})

test('a failure to open is retried, and closing interrupts a running query', async () => {
  let attempts = 0
  const open = (config) => (++attempts === 1 ? Promise.reject(new Error('not yet')) : openQueryContext(config))
  const service = new QueryService(pipeline().config, open)
  assert.is((await failureOf(service.run(assert.unreachable, NEVER))).message, 'not yet')
  let isRunning = false
  const stopped = failureOf(
    service.run(({ engine }) => {
      isRunning = true
      return engine.rows(ENDLESS)
    }, NEVER),
  )
  await eventually(() => isRunning, 'the query')
  await service.close()
  assert.match((await stopped).message, /interrupt/i)
})

test('engines that share their memory have one limit, and names of their own', async () => {
  const config = { ...(await pipeline({ etl: { memory: '256MB' } }).config()), sharesMemory: true }
  const [first, second] = await Promise.all([openQueryContext(config), openQueryContext(config)])
  await first.engine.table('step', 'SELECT hash(range) AS value FROM range(4000000)')
  await second.engine.table('step', 'SELECT 1 AS value')
  const usedMiB = async () =>
    (await second.engine.rows('SELECT sum(memory_usage_bytes) / 2 ** 20 AS used FROM duckdb_memory()'))[0].used
  assert.ok((await usedMiB()) > 30)
  await first.close()
  assert.ok((await usedMiB()) < 10)
  assert.equal(await second.engine.rows('SELECT * FROM step'), [{ value: 1 }])
  await second.close()
})

test.run()
