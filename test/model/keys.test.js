import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { defineKeys } from '#dist/model/keys.js'
import { withEngine } from '#dist/warehouse/engines/open.js'
import { pipeline } from '../support/pipeline.js'

test('every visitor has one number of its own, even where hashes clash', async () => {
  await withEngine(await pipeline().config(), async (engine) => {
    await engine.view(
      'pages',
      "SELECT 'visitor-' || i % 40 AS guid, i AS row_id, 0 AS instant_ms, 0 AS log_id, i AS log_line FROM range(121) AS t(i)",
    )
    for (const hashes of [undefined, 3]) {
      assert.equal(await defineKeys(engine, [], hashes), { total: 121, largest: 4 })
      const counts =
        'SELECT count(DISTINCT visitor) AS visitors, count(DISTINCT (visitor, row_id % 40)) AS pairs FROM page_keys'
      assert.equal(await engine.rows(counts), [{ visitors: 40, pairs: 40 }])
    }
  })
})

test.run()
