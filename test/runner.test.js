import { spawnSync } from 'node:child_process'
import path from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { scratchFile } from './support/scratch.js'

function statusWith(body) {
  const source = `import('${import.meta.resolve('uvu')}').then(({ test }) => { test('it', ${body}); test.run() })`
  const folder = path.dirname(scratchFile('one.test.js', source))
  return spawnSync(process.execPath, ['test/run.js', '--folder', folder]).status
}

test('the test command fails when a test fails, and when its promise never settles', () => {
  assert.equal(['() => {}', '() => { throw new Error() }', '() => new Promise(() => {})'].map(statusWith), [0, 1, 1])
})

test.run()
