import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { guidLine } from '../support/logs.js'
import { pipeline, sameRows } from '../support/pipeline.js'
import { isAsset, randomVisitors } from '../support/visitors.js'
import { sparkEnvironment } from './support/spark.js'

test.before(() => Object.assign(process.env, sparkEnvironment()))

test('Spark gives people and robots the same facts, in two runs, as the embedded engine does in one', async () => {
  const hits = randomVisitors(1, 300)
  const settings = {
    validation: { excluded: { addresses: ['240.0.3.0/24', '2001:db8::/32'] } },
    robots: { always: { addresses: '8.8.8.16/28', paths: '/about*' }, never: { agents: 'Chrome/133.0.7.' } },
  }
  const embedded = pipeline(settings)
  const spark = pipeline({ ...settings, etl: { engine: 'spark' }, spark: { master: 'local[2]' } })
  const isLate = (hit, index) => isAsset(hit) && index > hits.length / 2
  for (const [logId, lines] of [hits.filter((...each) => !isLate(...each)), hits.filter(isLate)].entries()) {
    for (const run of [embedded, spark]) run.land(lines.map(guidLine), { logId })
    await spark.etl()
  }
  await embedded.etl()
  const expected = await embedded.rows('click_visit_facts')
  assert.ok(expected.some(({ robot_reason }) => robot_reason === 'in your robot list'))
  sameRows(await spark.rows('click_visit_facts'), expected, 'facts')
  assert.equal(await spark.everything(), await embedded.everything())
})

test.run()
