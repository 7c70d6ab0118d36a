// Runs the slowest tests at every step, and on more seeds than `npm test` has time for.
import { spawnSync } from 'node:child_process'
import { test } from 'uvu'
import * as assert from 'uvu/assert'

test('commits and migrations survive a kill at every step, and the one law holds on more seeds', () => {
  const { status, stdout } = spawnSync(
    process.execPath,
    [
      'test/run.js',
      'etl/migrations',
      'etl/one-law',
      'storage/commit',
      'remove/reference',
      'ingest/collector',
      'tail/holes',
    ],
    {
      env: { ...process.env, STEP_STRIDE: '1', SEEDS: '4', HISTORIES: '60' },
      encoding: 'utf8',
    },
  )
  assert.is(status, 0, stdout)
  assert.is(stdout.match(/^ok /gm).length, 6)
})

test.run()
