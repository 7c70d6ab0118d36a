import { execFileSync } from 'node:child_process'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { loadConfig } from '#dist/config/load.js'
import { createTimeReader } from '#dist/format/line-time.js'
import { HashedLines } from '#dist/ingest/repeats/hashed-lines.js'
import { hashLine } from '#dist/ingest/repeats/line-scanner.js'
import { frame } from '#dist/ingest/tail/framing.js'
import { newLog } from '#dist/ingest/tail/log-reader.js'
import { BINARY } from '../../support/cli.js'
import { request, requests } from '../../support/collecting.js'
import { seeded } from '../../support/random.js'
import { scratch, scratchFile, textOf } from '../../support/scratch.js'

const times = createTimeReader(await loadConfig({ dir: scratch() }))

test('the fast path gives the lines, hashes and times of the exact one', () => {
  const { below, pick } = seeded(1)
  const odd = ['\r', '\n', '\r\n', '"', '\0', '\0'.repeat(8), '\ufeff', '\uf000', 'x'.repeat(1100), 'y'.repeat(140_000)]
  for (let round = 0; round < 100; round++) {
    const pieces = Array.from({ length: pick([20, 20, 1500]) }, () =>
      below(6) ? `${request(below(1e6))}\n` : pick(odd.slice(0, below(30) ? -1 : undefined)),
    )
    const bytes = Buffer.from(pieces.join(''))
    const maxLine = pick([1024, 1 << 20])
    const [fast, exact] = [true, false].map((isFast) => {
      const batch = Object.assign(new HashedLines(times), !isFast && { plainLines: undefined })
      const log = { ...newLog({ start: 0, encoding: 'bytes' }, { stream: '', group: '', file: '' }), logId: 1 }
      const used = frame(log, bytes, batch, { maxLine })
      const line = (_, index) => `${batch.hashes[index]} ${batch.instants[index]} ${batch.text(index)}`
      return JSON.stringify([used, log, Array.from({ length: batch.count }, line)])
    })
    assert.ok(fast === exact, `round ${round}`)
  }
})

test('hashes are those that are stored, and similar lines collide no more than by chance', () => {
  assert.equal(
    ['', 'a', request(1)].map((text) => hashLine(Buffer.from(text))),
    [-613743490, 932306660, -1625513514],
  )
  const lines = requests(1, 50_000)
  // 50,000 random values of 32 bits have 0.3 collisions on average.
  assert.ok(new Set(lines.map((line) => hashLine(Buffer.from(line)))).size >= lines.length - 2)
})

// Only on x64 can V8 be made to do without vector instructions.
const onX64 = process.arch === 'x64' ? test : test.skip

onX64('lines that land without vector instructions are recognised with them', () => {
  const dir = scratch()
  const collect = (flags, lines) => {
    const args = [...flags, BINARY, 'collect', scratchFile('a.log', textOf(lines)), '--once', '--json', '--dir', dir]
    const { landed, repeats } = JSON.parse(execFileSync(process.execPath, args))
    return [landed, repeats]
  }
  assert.equal(collect(['--no-enable-sse4-1'], requests(1, 100)), [100, 0])
  assert.equal(collect([], requests(51, 110)), [10, 50])
})

test.run()
