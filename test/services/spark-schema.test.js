// Added columns, migrations and kept fields on Spark, against the embedded engine.
import { execFileSync } from 'node:child_process'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { acceptedNames, keptFieldsCase } from '../support/kept-fields.js'
import { buildNextRelease, copyFixture } from '../support/releases.js'
import { sparkEnvironment } from './support/spark.js'

test.before(() => Object.assign(process.env, sparkEnvironment()))

test('Spark migrates a folder, and then reads old files beside new ones', () => {
  const main = `${buildNextRelease()}/cli/main.js`
  const millrace = (...args) => execFileSync(process.execPath, [main, ...args], { encoding: 'utf8', stdio: 'pipe' })
  const [embedded, spark] = [[], ['--engine', 'spark', '--master', 'local[2]']].map((flags) => {
    const { dir, log } = copyFixture()
    millrace('run', log, '--no-report', '--dir', dir, ...flags)
    millrace('verify', '--dir', dir, ...flags)
    const tables = ['weblog_origin', 'click_pageviews', 'click_stream_visit', 'click_visit_facts', 'click_days']
    return tables.map((table) => JSON.parse(millrace('sql', `FROM ${table} ORDER BY ALL`, '--json', '--dir', dir)))
  })
  assert.equal([...new Set(spark[1].map(({ protocol }) => protocol))].sort(), ['-', 'new'])
  assert.equal(spark, embedded)
})

test("a kept field may have the name of any of Spark's working columns", async () => {
  const keep = acceptedNames(['etl/transform', 'warehouse/engines/spark', 'warehouse/storage'])
  const onSpark = { etl: { engine: 'spark' }, spark: { master: 'local[2]' } }
  const [embedded, spark] = [
    await keptFieldsCase(keep, { batches: 2 }),
    await keptFieldsCase(keep, { batches: 2, ...onSpark }),
  ]
  assert.equal(await spark.run.everything(), await embedded.run.everything())
})

test.run()
