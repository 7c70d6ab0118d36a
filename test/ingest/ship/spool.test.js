import fs from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { UsageError } from '#dist/common/errors.js'
import { spoolStatus } from '#dist/ingest/ship/backlog.js'
import { Spool } from '#dist/ingest/ship/spool.js'
import { FileRefused } from '#dist/ingest/ship/transport.js'
import { eventually } from '../../support/cli.js'
import { recordDelays } from '../../support/delays.js'
import { seeded } from '../../support/random.js'
import { agentOptions, contentsOf, failureOf, NEVER, publish, put, rawName, shipAll } from '../../support/shipping.js'

/** Opens a spool whose transport records each file, unless `beforeDelivery` throws. */
async function open(beforeDelivery, settings) {
  const options = await agentOptions(settings)
  const delivered = []
  async function deliver(file, signal) {
    await beforeDelivery(file, signal)
    delivered.push(file.name)
  }
  return { ...options, delivered, destination: new Spool({ name: 'central', deliver }, options) }
}

function down() {
  throw new Error('it is down')
}

test("an earlier run's files go first, each log's in order, however often delivery fails", async () => {
  const { random } = seeded(8)
  const { destination, delivered } = await open(() => random() < 0.5 && down())
  const names = [1, 9, 10, 9_999_999_999, 10_000_000_000, 10_000_000_001].map((line) => rawName(1, line))
  for (const name of names.slice(0, -1).reverse()) put(destination.spool, name, 'line\n')
  put(destination.spool, `${rawName(2, 1)}.tmp`, 'still open')
  await shipAll(destination, { [names.at(-1)]: 'line\n' })
  assert.equal(delivered, names)
  assert.equal(contentsOf(destination.spool), { [`${rawName(2, 1)}.tmp`]: 'still open' })
})

test('an outage fills the spool to its limit, shows in the status, and is warned about once', async () => {
  let [isDown, tries] = [true, 0]
  const settings = { once: false, ship: { spoolLimit: 10, giveUpAfter: 0 } }
  const { destination, stateFolder, warnings } = await open(() => ++tries && isDown && down(), settings)
  await destination.start()
  publish(destination, rawName(1, 1), 'nine....\n')
  assert.is(destination.isFull(), false)
  publish(destination, rawName(1, 2), '\n')
  assert.is(destination.isFull(), true)
  const room = destination.waitForRoom(NEVER)
  await eventually(() => tries > 4, 'more tries')
  const { to, files, bytes, problem } = await spoolStatus(stateFolder)
  assert.equal([to, files, bytes, problem.message], ['central', 2, 10, 'it is down'])

  isDown = false
  await room
  assert.is(destination.isFull(), false)
  await destination.drain(NEVER)
  assert.equal(await spoolStatus(stateFolder), { to: 'central', spool: destination.spool, files: 0, bytes: 0 })
  assert.match(warnings.join('\n'), /^cannot deliver to central: it is down.*\n.*reading pauses.*\n.*resumed at .*$/)
})

test('the delay between attempts doubles up to ship.maxBackoff', async () => {
  let failuresLeft = 5
  const delays = await recordDelays(async () => {
    const { destination } = await open(() => failuresLeft-- > 0 && down(), { ship: { maxBackoff: '3s' } })
    await shipAll(destination, { [rawName(1, 1)]: 'line\n' })
  })
  assert.equal(delays, [500, 1000, 2000, 3000, 3000])
})

test('--once gives up, and the next delivers what it left', async () => {
  const first = await open(down, { ship: { giveUpAfter: '50ms', spoolLimit: 1 } })
  await first.destination.start()
  publish(first.destination, rawName(1, 1), 'line\n')
  assert.match((await failureOf(first.destination.waitForRoom(NEVER))).message, /it is down\. 1 file waits in /)
  await first.destination.drain(NEVER)

  const second = await open(() => {}, { stateFolder: first.stateFolder })
  await shipAll(second.destination, {})
  assert.equal(second.delivered, [rawName(1, 1)])
})

test('wrong settings end --once immediately', async () => {
  const { destination } = await open(() => Promise.reject(new UsageError('wrong')), { ship: { giveUpAfter: '1d' } })
  assert.instance(await failureOf(shipAll(destination, { [rawName(1, 1)]: 'line\n' })), UsageError)
})

test('a refused file blocks only its own log, until it is removed', async () => {
  const refuse = ({ name }) => name === rawName(1, 1) && Promise.reject(new FileRefused('conflict', 'not this one'))
  const { destination, delivered, warnings } = await open(refuse, { once: false })
  await destination.start()
  for (const name of [rawName(1, 1), rawName(1, 2), rawName(2, 1)]) publish(destination, name, 'line\n')
  await eventually(() => warnings.length > 0, 'the warning')
  assert.equal(delivered, [rawName(2, 1)])

  fs.rmSync(`${destination.spool}/${rawName(1, 1)}`)
  await eventually(() => delivered.length === 2, 'the rest of the log')
  await destination.drain(NEVER)
  assert.match(warnings[0], 'not this one')
  assert.match(warnings[1], 'was taken out of the spool')
})

test('a collector that is stopped delivers its last file if it can, and else leaves it', async () => {
  for (const beforeDelivery of [() => {}, down]) {
    const { destination, delivered } = await open(beforeDelivery, { once: false })
    await destination.start()
    publish(destination, rawName(1, 1), 'line\n')
    await destination.drain(AbortSignal.abort())
    const [gone, left] = beforeDelivery === down ? [[], [rawName(1, 1)]] : [[rawName(1, 1)], []]
    assert.equal([delivered, Object.keys(contentsOf(destination.spool))], [gone, left])
  }
})

test.run()
