// Fills a real file system, then frees space in steps, so that successive runs fail at later points.
import fs from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { attempt, millrace } from '../support/cli.js'
import { guidLine, randomHits, timeText } from '../support/logs.js'
import { pipeline } from '../support/pipeline.js'
import { scratch, scratchFile, textOf } from '../support/scratch.js'
import { runAsRoot } from './support/system.js'

const disk = scratch()
test.before(() => runAsRoot('mount', '-t', 'tmpfs', '-o', 'size=16m,mode=777', 'tmpfs', disk))
test.after(() => runAsRoot('umount', disk))

test('a full disk gets one clear line, and loses nothing', async () => {
  const hits = randomHits(1, 3000).map((hit, index) => {
    const ms = Date.UTC(2025, 2, 10) + (hit.ms % 86_400_000)
    return { ...hit, guid: `visitor-${index % 50}`, ms, time: timeText(ms) }
  })
  const lines = hits.map(guidLine)
  const [log, dir, filler] = [scratchFile('access.log', textOf(lines.slice(0, 1500))), `${disk}/data`, `${disk}/filler`]
  millrace('run', log, '--dir', dir)
  fs.appendFileSync(log, textOf(lines.slice(1500)))

  const { bavail, bsize } = fs.statfsSync(disk)
  fs.writeFileSync(filler, Buffer.alloc(bavail * bsize))
  let failures = 0
  for (; ; failures++) {
    const { status, stderr } = attempt(['run', log, '--dir', dir])
    if (status === 0) break
    assert.is(status, 1)
    assert.match(stderr, /^millrace: [^\n]*disk is full[^\n]*\n$/)
    assert.ok([1500, 3000].includes((await pipeline({}, dir).rows('weblog_origin', ['dt'])).length))
    fs.truncateSync(filler, fs.statSync(filler).size - 48 * 1024)
  }
  assert.ok(failures > 5, `only ${failures} runs met a full disk`)
  fs.rmSync(filler)
  await pipeline({}, dir).matchesReference(hits, 'afterwards')
  assert.equal(await pipeline({}, dir).problems(), [])
})

test.run()
