import { spawnSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { fileURLToPath } from 'node:url'
import { test } from 'uvu'
import * as assert from 'uvu/assert'

const GENERATOR = fileURLToPath(new URL('../../examples/make-log.js', import.meta.url))
const generate = (args) => spawnSync(process.execPath, [GENERATOR, ...args.split(' ')], { encoding: 'utf8' })

test('a seed gives the log that it always has, so that benchmark figures stay comparable', () => {
  const digests = {
    '--lines 2000': 'ae6f1cf840900390',
    '--lines 2000 --format combined --days 40 --hot 0.3 --seed 7': 'b4da22baaa97c3f4',
  }
  for (const [args, digest] of Object.entries(digests)) {
    assert.is(createHash('sha256').update(generate(args).stdout).digest('hex').slice(0, 16), digest, args)
  }
})

test('a wrong option is named, and no log is written', () => {
  for (const args of ['--lines many', '--format apache', '--hot 2', '--line 5']) {
    const { status, stdout, stderr } = generate(args)
    assert.equal([status, stdout], [2, ''])
    assert.match(stderr.split('\n')[0], args.split(' ')[0])
  }
})

test.run()
