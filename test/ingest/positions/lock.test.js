import fs from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { LockLost } from '#dist/common/lock.js'
import { collectorStatus } from '#dist/ingest/status.js'
import { eventually } from '../../support/cli.js'
import { failure, site, takeOverLock } from '../../support/collecting.js'
import { filesUnder } from '../../support/scratch.js'
import { contentsOf } from '../../support/shipping.js'

/** Blocks the process for longer than the collector trusts its last check of the lock. */
const suspend = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300)

/** Takes the lock over while the collector is suspended. Returns a check that nothing has been written since. */
function takeOver({ state, dir }) {
  const snapshot = () => Object.entries(contentsOf(dir)).filter(([name]) => !name.includes('/lock/'))
  takeOverLock(`${state}/lock`)
  suspend()
  const before = snapshot()
  return () => assert.equal(snapshot(), before)
}

async function assertStopped(collecting) {
  const error = await failure(collecting)
  assert.instance(error, LockLost)
  assert.match(error.message, /another writer took over .*state\/collect\/main\/lock/)
}

for (const [when, newLines] of Object.entries({ 'with lines to read': 2, 'while idle': 0 })) {
  test(`a collector that loses its lock ${when} stops and writes nothing, and the next lands each line once`, async () => {
    const here = await site()
    let assertUnchanged
    here.write(2)
    const following = here.following(async () => {
      await eventually(() => here.landed().length === 2, 'the backlog')
      here.write(2)
      await eventually(async () => (await collectorStatus(here.config)).totals.lines === 4, 'the commit')
      await eventually(() => copiesAgree(here.state), 'the second copy of the journal')
      assertUnchanged = takeOver(here)
      here.write(newLines)
      await new Promise(() => {})
    })
    await assertStopped(following)
    assertUnchanged()
    await here.once()
    assert.equal([here.landed(), filesUnder(here.raw, '.tmp')], [here.written, []])
  })
}

const copiesAgree = (state) =>
  fs.readFileSync(`${state}/positions.jsonl`).equals(fs.readFileSync(`${state}/positions.copy.jsonl`))

test('the journal is not written after a takeover, however recent the last check', async () => {
  const { state, write, once, landed, written } = await site()
  write(2)
  let journal
  function onProgress() {
    journal ??= fs.readFileSync(`${state}/positions.jsonl`, 'utf8')
    takeOverLock(`${state}/lock`)
  }
  await assertStopped(once({ onProgress }))
  assert.equal([fs.readFileSync(`${state}/positions.jsonl`, 'utf8'), landed()], [journal, []])
  await once()
  assert.equal(landed(), written)
})

test("recovery does not remove the new holder's temporary files", async () => {
  const here = await site()
  here.write(2)
  await failure(here.once({ onProgress: () => takeOverLock(`${here.state}/lock`) }))
  assert.is(filesUnder(here.raw, '.tmp').length, 1)
  let assertUnchanged
  await assertStopped(here.once({ onStart: () => (assertUnchanged = takeOver(here)) }))
  assertUnchanged()
})

test('a file that the new holder has published is reported as a takeover, not as outdated positions', async () => {
  const here = await site({ sink: { rollCount: 1 } })
  here.write(1)
  await here.once()
  here.write(1)
  const next = here.published()[0].replace(/1\.log$/, '2.log')
  const destination = {
    spool: here.raw,
    ...{ async start() {}, async drain() {}, published() {} },
    // Called just before a read.
    isFull() {
      takeOverLock(`${here.state}/lock`)
      fs.writeFileSync(next, 'theirs\n')
    },
  }
  await assertStopped(here.once({ destination }))
  assert.is(fs.readFileSync(next, 'utf8'), 'theirs\n')
})

test.run()
