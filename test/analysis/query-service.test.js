import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { MAX_PENDING_QUERIES, QueryService, TooManyQueries } from '#dist/analysis/query-service.js'
import { eventually } from '../support/cli.js'
import { guidLine } from '../support/logs.js'
import { failureOf, pipeline } from '../support/pipeline.js'

const NEVER = new AbortController().signal
const ENDLESS = 'SELECT sum(hash(range)) FROM range(1000000000000000)'

test('an aborted query is interrupted, and the next one runs', async () => {
  const service = new QueryService(pipeline().config, async ({ engine }) => engine)
  const controller = new AbortController()
  const endless = (engine) => {
    controller.abort(new Error('too late'))
    return engine.rows(ENDLESS)
  }
  assert.is((await failureOf(service.run(endless, controller.signal))).message, 'too late')
  assert.equal(await service.run((engine) => engine.rows('SELECT 1 AS one'), NEVER), [{ one: 1 }])
  await service.close()
})

test('queries run one at a time, and those beyond the limit are rejected', async () => {
  const service = new QueryService(pipeline().config, async ({ engine }) => engine)
  const echo = (number) =>
    service.run(async (engine) => {
      await engine.view('step', `SELECT ${number} AS number`)
      return (await engine.rows('SELECT * FROM step'))[0].number
    }, NEVER)
  const numbers = [...Array(MAX_PENDING_QUERIES).keys()]
  const answers = numbers.map(echo)
  assert.instance(await failureOf(echo(0)), TooManyQueries)
  assert.equal(await Promise.all(answers), numbers)
  await service.close()
})

test('a commit is prepared once, and queries use the previous snapshot while that is slow', async () => {
  const site = pipeline()
  const prepared = []
  let finish
  const slow = new Promise((resolve) => {
    finish = resolve
  })
  const service = new QueryService(site.config, async ({ snapshot: { manifest } }) => {
    if (prepared.push(manifest.commit) > 1) await slow
    return manifest.commit
  })
  const commit = () => service.run(async (answer) => answer, NEVER)
  assert.equal(await Promise.all([commit(), commit()]), [0, 0])

  site.land([guidLine({ time: '2025-03-01 12:00:00' })])
  await site.etl()
  assert.is(await eventually(async () => (await commit()) === 0 && prepared.length, 'the earlier answer'), 2)
  finish()
  await eventually(async () => (await commit()) === 1, 'the new state')
  assert.equal(prepared, [0, 1])
  await service.close()
})

test('a failed preparation is retried, and closing interrupts a running one', async () => {
  let attempts = 0
  const service = new QueryService(pipeline().config, async ({ engine }) => {
    if (++attempts === 1) throw new Error('not yet')
    await engine.rows(ENDLESS)
  })
  assert.is((await failureOf(service.run(assert.unreachable, NEVER))).message, 'not yet')
  const stopped = failureOf(service.run(assert.unreachable, NEVER))
  await eventually(() => attempts === 2, 'the second attempt')
  await service.close()
  assert.match((await stopped).message, /interrupt/i)
})

test.run()
