// Real logrotate and savelog, with several rotations between the runs of a collector that is given the live name alone.
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { line, site } from '../support/collecting.js'
import { scratch } from '../support/scratch.js'
import { installPackages } from './support/system.js'

installPackages('logrotate', 'xz-utils', 'zstd', 'bzip2')

const COMPRESSORS = {
  none: 'nocompress',
  gzip: 'compress',
  xz: 'compress; compresscmd /usr/bin/xz; compressext .xz',
  zstd: 'compress; compresscmd /usr/bin/zstd; compressext .zst',
  bzip2: 'compress; compresscmd /usr/bin/bzip2; compressext .bz2',
}
const OLDDIR = 'olddir old; createolddir'
/** `%s` is replaced by a count of the rotations, since logrotate refuses to use a dated name twice. */
const LAYOUTS = [
  'create',
  `create; delaycompress; ${OLDDIR}`,
  `copytruncate; ${OLDDIR}`,
  'nocreate; start 0',
  `renamecopy; ${OLDDIR}`,
  'create; extension .log',
  'copytruncate; addextension .log',
  'create; dateext; dateformat -%Y%m%d%s',
  `create; dateext; dateformat -%Y-%m-%d-%s; extension .log; ${OLDDIR}`,
]

function logrotate(log, directives) {
  const folder = scratch()
  let count = 0
  return () => {
    const body = directives.replaceAll('; ', '\n').replace('%s', String(count++).padStart(2, '0'))
    fs.writeFileSync(`${folder}/conf`, `${log} {\nmissingok\n${body}\n}\n`, { mode: 0o600 })
    execFileSync('/usr/sbin/logrotate', ['--force', '--state', `${folder}/state`, `${folder}/conf`])
  }
}

/** Rotates twice before the first run, and then 1, 3 and 2 times between runs, each time leaving the log empty or not. */
async function play(rotatorOf) {
  const { log, write, once, landed, written, warnings } = await site()
  const rotate = rotatorOf(log)
  for (const name of ['older', 'old']) {
    fs.appendFileSync(log, `${line(name)}\n`)
    rotate()
  }
  write(2)
  await once({ logs: [log] })
  assert.match(warnings.splice(0).join('\n'), /^left unread, being (?:either )?older [^:]+: \S+, \S+; [^\n]*$/)
  for (const [rotations, linesAfter] of [
    [1, 0],
    [3, 2],
    [2, 0],
  ]) {
    for (let count = 0; count < rotations; count++) {
      write(1000)
      rotate()
    }
    if (linesAfter > 0) write(linesAfter)
    await once({ logs: [log] })
    assert.equal([warnings, landed().length], [[], written.length])
  }
  assert.ok(landed().sort().join() === written.sort().join())
}

for (const [compressor, compression] of Object.entries(COMPRESSORS)) {
  for (const layout of LAYOUTS) {
    test(`${compressor}; ${layout}`, () => play((log) => logrotate(log, `rotate 20; ${compression}; ${layout}`)))
  }
}

for (const options of [[], ['-t', '-j'], ['-J', '-r', 'OLD']]) {
  test(`savelog ${options.join(' ')}`, () =>
    play((log) => () => execFileSync('savelog', ['-q', '-c', '20', ...options, log])))
}

test('a log whose rotated files have aged out is a warning, and the kept ones are read', async () => {
  const { log, write, once, landed, warnings } = await site()
  const rotate = logrotate(log, 'rotate 2; create; compress')
  write(1)
  await once({ logs: [log] })
  for (const _ of [1, 2, 3]) {
    write(10)
    rotate()
  }
  await once({ logs: [log] })
  assert.equal([landed().length, warnings.length], [21, 1])
  assert.match(warnings[0], `${log} was moved, deleted or truncated`)
})

test.run()
