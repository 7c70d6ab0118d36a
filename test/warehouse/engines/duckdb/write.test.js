import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { withEngine } from '#dist/warehouse/engines/open.js'
import { openStore } from '#dist/warehouse/storage/open.js'
import { withTransaction } from '#dist/warehouse/storage/transaction.js'
import { pipeline } from '../../../support/pipeline.js'

test('the memory for writing does not grow with the number of days', async () => {
  const config = await pipeline().config()
  const columns = Array.from({ length: 16 }, (_, index) => ({ name: `c${index}`, type: 'STRING' }))
  const select = `SELECT ${columns.map(({ name }) => `'text' AS ${name}`)}, CAST(range % 200 AS STRING) AS dt FROM range(400)`
  const files = await withTransaction(await openStore(config), (change) =>
    withEngine(config, async (engine) => {
      await engine.run("SET memory_limit = '48MB'; SET threads = 1")
      return change.write(engine, { name: 'wide', columns, partitionBy: ['dt'] }, select, { rows: 400 })
    }),
  )
  assert.equal(
    files.map(({ partition, rows }) => [Number(partition[0]), rows]).sort(([a], [b]) => a - b),
    Array.from({ length: 200 }, (_, day) => [day, 2]),
  )
})

test('a large day is written alone, and the others together', async () => {
  const config = await pipeline().config()
  const select = 'SELECT range AS n, CAST(least(range, 2) AS STRING) AS dt FROM range(100002)'
  const table = { name: 'days', columns: [{ name: 'n', type: 'BIGINT' }], partitionBy: ['dt'] }
  const files = await withTransaction(await openStore(config), (change) =>
    withEngine(config, (engine) => change.write(engine, table, select, { rows: 100_002 })),
  )
  assert.equal(files.map(({ partition, rows }) => `${partition} ${rows}`).sort(), ['0 1', '1 1', '2 100000'])
})

test.run()
