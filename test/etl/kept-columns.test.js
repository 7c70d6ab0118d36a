import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { analyze, traffic } from '#dist/index.js'
import { ORIGIN, PAGEVIEWS } from '#dist/warehouse/schema/tables.js'
import { slowTest } from '../support/depth.js'
import { acceptedNames, keptFieldsCase } from '../support/kept-fields.js'
import { failureOf, pipeline } from '../support/pipeline.js'

slowTest("a kept field may have the name of any of our SQL's working columns", async () => {
  const names = acceptedNames()
  assert.ok(names.length > 200 && ['since_ms', 'known_step', 'constructor'].every((name) => names.includes(name)))
  const results = []
  for (const keep of [[], names]) {
    const { run, standardRows } = await keptFieldsCase(keep)
    assert.equal(await run.problems(), [])
    const options = { dir: run.dir }
    results.push([await standardRows(), await traffic({}, options), await analyze({ seed: 1 }, options)])
    for (const { name } of keep.length > 0 ? [ORIGIN, PAGEVIEWS] : []) {
      const rows = await run.rows(name, keep)
      assert.ok(rows.length > 0)
      assert.equal(
        keep.filter((column) => rows.some((row) => row[column] !== `${column}-value`)),
        [],
        name,
      )
    }
  }
  assert.equal(results[1], results[0])
})

test('a kept field is refused if the tables have a column of its name', async () => {
  for (const keep of [['status'], ['stay_ms'], ['row_id'], ['a-b', 'a.b']]) {
    assert.match((await failureOf(pipeline({ parsing: { keep } }).etl())).message, 'there is a column named')
  }
})

test.run()
