import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import { gzipSync } from 'node:zlib'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { attempt, eventually, start } from '../support/cli.js'
import { combinedLine } from '../support/logs.js'
import { scratch, scratchFile, textOf } from '../support/scratch.js'

const line = (url) => combinedLine({ time: '2025-03-10 18:00:00', url })

test('it shows fields, folders and the first rejected line, and writes nothing', () => {
  const dir = path.join(scratch(), 'data')
  const log = scratchFile(
    'a.log',
    Buffer.from(`\ufeff${textOf([line('/\\x1b[2J'), line('/b'), line('/c').slice(0, 50)])}`, 'utf16le'),
  )
  const { status, stdout } = attempt(['preview', log, '-n', '1', '--dir', dir, '--timezone', 'Asia/Shanghai'])
  assert.is(status, 0)
  assert.match(stdout, /Line 1: combined → .*raw\/event_time=2025-03-11\n {2}time_local +2025-03-11 02:00:00/)
  assert.match(stdout, /request +\/\\x1b\[2J\n/)
  assert.match(stdout, /Line 3: rejected: cut off.*\n.*\n {52}\^ /)
  assert.not.match(stdout, 'Line 2')
  assert.not.ok(fs.existsSync(dir))
})

test('it fails if most lines would be rejected', () => {
  const input = gzipSync(textOf([line('/a'), line('/b')]))
  const { status, stdout } = attempt(['preview', '-', '--json', '--log-format', 'guid'], { input })
  assert.equal([status, JSON.parse(stdout).outcomes], [1, { 'rejected: unknown format': 2 }])
  assert.match(JSON.parse(stdout).lines[0].advice, '--log-format combined')
})

test('it follows a log, through a rotation', async () => {
  const log = scratchFile('a.log', textOf([line('/old')]))
  const child = start(['preview', log, '--follow', '--json'])
  const shows = (url) =>
    eventually(() => {
      fs.appendFileSync(log, textOf([line(url)]))
      return child.output.includes(`"request":"${url}"`)
    }, url)
  await eventually(() => child.output.includes('Following'), 'the start')
  await shows('/café')
  fs.renameSync(log, `${log}.1`)
  await shows('/rotated')
  child.kill('SIGINT')
  assert.equal(await once(child, 'exit'), [0, null])
})

test.run()
