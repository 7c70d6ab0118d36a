import fs from 'node:fs'
import { gunzipSync, gzipSync } from 'node:zlib'
import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { LockLost } from '#dist/common/lock.js'
import { RawWriter } from '#dist/ingest/kafka/raw-writer.js'
import { parseRawName } from '#dist/ingest/raw-name.js'
import { failure } from '../../support/collecting.js'
import { filesUnder, scratch } from '../../support/scratch.js'

const HELD_LOCK = { async confirm() {} }
const sequence = 'event_time=2018-11-01/access.log.3f6a8e2b7c90-0b7f3c1e'

test('each line lands once under its own number, through repeats, gaps, crashes and compression', async () => {
  const step = fc.oneof(
    { arbitrary: fc.integer({ min: 1, max: 15 }), weight: 5 },
    fc.constantFrom('flush', 'crash', 'gzip'),
  )
  const property = fc.asyncProperty(fc.array(step, { maxLength: 50, size: 'max' }), async (steps) => {
    const raw = scratch()
    let writer = new RawWriter(raw, 'test', HELD_LOCK)
    let [stored, taken] = [new Set(), new Set()]
    for (const line of [...steps, 'flush']) {
      if (line === 'flush') {
        await writer.flush()
        stored = new Set(taken)
      } else if (line === 'crash') [writer, taken] = [new RawWriter(raw, 'test', HELD_LOCK), new Set(stored)]
      else if (line === 'gzip') {
        for (const file of filesUnder(raw, '.log')) {
          fs.writeFileSync(`${file}.gz`, gzipSync(fs.readFileSync(file)))
          fs.rmSync(file)
        }
      } else {
        assert.is(await writer.add({ sequence, line }, Buffer.from(String(line))), !taken.has(line))
        taken.add(line)
      }
    }
    const landed = filesUnder(raw).flatMap((file) => {
      const bytes = fs.readFileSync(file)
      const lines = String(file.endsWith('.gz') ? gunzipSync(bytes) : bytes)
        .trim()
        .split('\n')
        .map(Number)
      assert.equal(
        lines,
        lines.map((_, at) => parseRawName(file).firstLine + at),
      )
      return lines
    })
    assert.equal(
      landed,
      [...stored].sort((a, b) => a - b),
    )
  })
  await fc.assert(property, { seed: 1, numRuns: 40 })
})

test('nothing is published if the lock is lost before or during the write', async () => {
  for (const passingChecks of [0, 1]) {
    const raw = scratch()
    let checks = 0
    const confirm = async () => checks++ < passingChecks || Promise.reject(new LockLost('lock'))
    const writer = new RawWriter(raw, 'test', { confirm })
    await writer.add({ sequence, line: 1 }, Buffer.from('line'))
    assert.instance(await failure(writer.flush()), LockLost)
    assert.equal(fs.readdirSync(raw, { recursive: true }), ['event_time=2018-11-01'])
  }
})

test.run()
