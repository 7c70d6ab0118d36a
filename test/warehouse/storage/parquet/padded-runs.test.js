import fs from 'node:fs'
import path from 'node:path'
import { parquetReadObjects } from 'hyparquet'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { loadConfig } from '#dist/config/load.js'
import { withEngine } from '#dist/warehouse/engines/open.js'
import { scratch } from '../../../support/scratch.js'

const COLUMNS = {
  STRING: "CASE WHEN i % 7 <> 3 THEN 'v' || CASE WHEN i < 20 THEN 0 ELSE i % 3 END END",
  INT: 'i % 5',
  BOOLEAN: 'nullif(i % 3, 0) = 1',
  'DECIMAL(4,1)': 'i % 4 / 2',
  TIMESTAMP: "TIMESTAMP '2018-11-01 01:02:03'",
  'INT[]': '[i % 2, 1]',
}

test('files whose runs were shortened hold the same rows, for both readers', async () => {
  const columns = Object.keys(COLUMNS).map((type, index) => ({ name: `c${index}`, type }))
  const table = { name: 'short', columns, partitionBy: [] }
  const values = Object.entries(COLUMNS).map(([type, value], index) => `CAST(${value} AS ${type}) AS c${index}`)
  await withEngine(await loadConfig({ dir: scratch() }), async (engine) => {
    for (const rows of [1, 8, 9, 46, 255, 256, 122_880 + 70]) {
      const select = `SELECT ${values} FROM range(${rows}) AS numbers (i)`
      const [file] = await engine.write(table, select, { folder: path.join(scratch(), 'out'), partition: [] })
      await engine.scan('written', table, [file], 0)
      assert.equal(await engine.rows(`(${select}) EXCEPT ALL SELECT * EXCLUDE (file_no, row_id) FROM written`), [])

      const { buffer } = new Uint8Array(fs.readFileSync(file.location))
      assert.is(buffer.byteLength, file.bytes)
      const rowStart = Math.max(0, rows - 300)
      assert.equal(
        await parquetReadObjects({ file: buffer, columns: ['c0', 'c1', 'c2'], rowStart }),
        await engine.rows(`SELECT c0, c1, c2 FROM written ORDER BY row_id OFFSET ${rowStart}`),
      )
    }
  })
})

test.run()
