import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { attempt } from '../support/cli.js'
import { scratchFile } from '../support/scratch.js'

const { MILLRACE_MYSQL: _, ...env } = process.env
const job = (fields) => scratchFile('job.mjs', `export default { name: 'job', topic: 'topic', ${fields} }`)
const whole = job('tables: [], process: () => []')

const REFUSALS = [
  [['missing.js'], /there is no job missing\.js/],
  [[job('tables: [,')], /job\.mjs: Unexpected token/],
  [[scratchFile('job.mjs', '')], /job\.mjs has no default export/],
  [[job('tables: [], proces() {}')], /unknown key proces; did you mean process/],
  [[whole], /give --mysql URL/],
  [[whole, whole], /share a name/],
  [['live'], /--topic/],
]

test('a job that cannot run is refused before anything connects', () => {
  for (const [args, message] of REFUSALS) {
    const { status, stderr } = attempt(['stream', ...args], { env })
    assert.match(stderr, message)
    assert.is(status, 2, stderr)
  }
})

test.run()
