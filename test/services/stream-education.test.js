// The four education jobs against a plain batch computation, through kills, a rebalance and outages.
import { execFileSync } from 'node:child_process'
import { setTimeout as sleep } from 'node:timers/promises'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { makeRecords } from '../../examples/education/streams/records.js'
import { eventually, start } from '../support/cli.js'
import { comparable, expectedOf, JOB_FILES, STREAMS } from '../support/education-streams.js'
import { seeded } from '../support/random.js'
import { scratch } from '../support/scratch.js'
import { inBatches } from '../support/stream-memory.js'
import { startKafka } from './support/kafka.js'
import { startMariaDb } from './support/mariadb.js'
import { committed, configFile, finish, kill, rowsOf, stopAll } from './support/streams.js'

const KILLS = 20
/** Each step produces this many new records, so that the jobs are busy during it. */
const RECORDS_PER_STEP = 400
const STEPS = KILLS + 6
const JOBS = Object.values(JOB_FILES).map((file) => STREAMS + file)

test('20 kills, a rebalance, and restarts of the broker and the database change nothing, at two batch sizes', async () => {
  const [broker, server] = [await startKafka(), await startMariaDb()]
  try {
    const ipDatabase = `${scratch()}/provinces.xdb`
    const generator = [`${STREAMS}generate.js`, '--brokers', broker.address, '--records', '1000', '--xdb', ipDatabase]
    execFileSync(process.execPath, generator)
    const generated = makeRecords({ records: 1000 })
    const later = makeRecords({ records: RECORDS_PER_STEP * STEPS, seed: 2 })
    const pending = Object.entries(later).map(([topic, texts]) => [topic, inBatches(texts, RECORDS_PER_STEP)])
    const produceMore = () => Promise.all(pending.map(([topic, left]) => broker.produce(topic, left.shift())))

    // The two runs read the same topics, so each needs consumer groups of its own.
    const runs = []
    for (const batchSize of [23, 5000]) {
      const database = await server.database()
      const config = configFile(broker, { mysql: database.url, kafka: { batchSize }, analysis: { ipDatabase } })
      runs.push({ database, args: ['stream', ...JOBS, '--config', config, '--group-prefix', `size${batchSize}.`] })
    }
    const inBoth = (step) => Promise.all(runs.map(step))
    async function progress(run) {
      const before = await committed(run.database)
      await eventually(async () => (await committed(run.database)) > before, 'a commit', 120)
    }

    const { below } = seeded(3)
    for (let kills = 0; kills < KILLS; kills++) {
      await produceMore()
      await inBoth(async (run) => {
        // The rate cap keeps the job busy until the kill.
        const child = start([...run.args, '--max-rate', '300'])
        await progress(run)
        await sleep(below(150))
        assert.is((await kill(child)).status, null, child.output)
      })
    }

    const slow = ['--max-rate', '20']
    await produceMore()
    const firsts = await inBoth(async (run) => {
      const child = start([...run.args, ...slow])
      await progress(run)
      return child
    })
    await produceMore()
    const seconds = runs.map((run) => start([...run.args, ...slow]))
    const isSharing = ({ output }) =>
      Object.keys(JOB_FILES).every((topic) => new RegExp(`reading ${topic}, partitions \\d( \\d)?\n`).test(output))
    await eventually(() => [...firsts, ...seconds].every(isSharing), 'a rebalance', 120)

    for (const outage of [broker, server]) {
      await produceMore()
      await inBoth(progress)
      const outputLengths = firsts.map(({ output }) => output.length)
      await outage.stop()
      await eventually(
        () => firsts.every(({ output }, at) => output.includes('trying again', outputLengths[at])),
        'a warning',
      )
      await outage.start()
      await produceMore()
      await inBoth(progress)
    }
    for (const child of [...firsts, ...seconds]) assert.is((await kill(child, 'SIGTERM')).status, 0, child.output)

    await inBoth(async ({ database, args }) => {
      const { status, output } = await finish([...args, '--once'])
      assert.is(status, 0, output)
      assert.is(await committed(database), 4 * (1000 + RECORDS_PER_STEP * STEPS))
      for (const topic of Object.keys(JOB_FILES)) {
        const { tables, views, deadLetters } = expectedOf(topic, [...generated[topic], ...later[topic]])
        for (const [name, wanted] of Object.entries({ ...tables, ...views })) {
          assert.equal(comparable(await rowsOf(database, name), wanted), comparable(wanted, wanted), name)
        }
        const letters = await database.query('SELECT record FROM stream_dead_letters WHERE topic = ?', [topic])
        assert.equal(letters.map(({ record }) => record).sort(), deadLetters)
      }
    })
  } finally {
    await stopAll(broker, server)
  }
})

test.run()
