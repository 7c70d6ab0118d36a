import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { withEngine } from '#dist/warehouse/engines/open.js'
import { writeDerived } from '#dist/warehouse/storage/derive.js'
import { openStore } from '#dist/warehouse/storage/open.js'
import { countReadableRows } from '#dist/warehouse/storage/parquet/rows.js'
import { withTransaction } from '#dist/warehouse/storage/transaction.js'
import { pipeline } from '../../../support/pipeline.js'

const tableOf = (name, columns) => ({
  name,
  partitionBy: ['dt'],
  columns: Object.entries(columns).map(([column, type]) => ({ name: column, type })),
})

// Each width of dictionary id, a column of one value, and text that is too large for a dictionary.
const VALUES = {
  n: ['BIGINT', '(i - 70000) * 1000003'],
  small: ['INT', 'i % 7 - 3'],
  flag: ['BOOLEAN', 'i % 3 = 0'],
  same: ['STRING', "''"],
  few: ['STRING', "'é' || hash(i) % 200"],
  many: ['STRING', "repeat('x', i % 20) || hash(i) % 3000"],
  each: ['STRING', 'CAST(i AS STRING)'],
  long: ['STRING', "repeat('y', 150) || i"],
}
const columns = Object.fromEntries(Object.entries(VALUES).map(([name, [type]]) => [name, type]))
const SOURCE = tableOf('source', columns)

for (const kept of ['true', 'hash(p.n) % 3 > 0 AND p.row_id < 122880 OR p.row_id = 122890', 'false']) {
  test(`copying columns gives the rows of a plain query, where ${kept}`, async () => {
    const config = await pipeline().config()
    const work = async (tx, engine) => {
      const select = Object.entries(VALUES).map(([name, [, sql]]) => `${sql} AS ${name}`)
      const files = await tx.write(engine, SOURCE, `SELECT ${select} FROM range(130000) AS t(i)`, {
        partition: ['1'],
      })
      await engine.scan('source', SOURCE, files, 0)
      const derivation = {
        relation: 'source',
        from: (rows) => `${rows} AS p WHERE ${kept}`,
        computed: { few: 'upper(p.few)', added: 'p.row_id' },
        constants: { fixed: "it's" },
      }
      for (const [name, sources] of Object.entries({ copied: files, queried: undefined })) {
        const table = tableOf(name, { added: 'BIGINT', ...columns, fixed: 'STRING' })
        const written = await writeDerived(tx, engine, table, { ...derivation, sources }, ['1'])
        for (const file of sources ? written : []) assert.is(await countReadableRows(tx.store, file), file.rows)
        await engine.scan(name, table, written)
      }
      // The conditions on n exercise the files' min/max statistics.
      const digestOf = (name) =>
        engine.rows(`SELECT count(*) AS rows, sum(hash(t)) AS digest, (SELECT count(*) FROM ${name} WHERE n < 0) AS low,
          (SELECT count(*) FROM ${name} WHERE n > 59e9) AS high FROM ${name} AS t`)
      const expected = await digestOf('queried')
      assert.equal(await digestOf('copied'), expected)
      assert.is(expected[0].rows > 0, kept !== 'false')
    }
    await withTransaction(await openStore(config), (tx) => withEngine(config, (engine) => work(tx, engine)))
  })
}

test.run()
