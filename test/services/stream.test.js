import { execFileSync, spawnSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { Admin, Consumer, createPartitionsV3 } from '@platformatic/kafka'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { runningTotals } from '#dist/index.js'
import { StreamJobStore } from '#dist/jobs/stream/store.js'
import { connectForStream } from '#dist/jobs/stream/table-io.js'
import { eventually, start } from '../support/cli.js'
import { scratchFile } from '../support/scratch.js'
import { kafkaClasspath, startKafka } from './support/kafka.js'
import { startMariaDb } from './support/mariadb.js'
import { committed, configFile, ended, finish, kill, rowsOf, stopAll } from './support/streams.js'
import { installPackages } from './support/system.js'

const [broker, server] = [await startKafka(), await startMariaDb()]
test.after(() => stopAll(broker, server))

let jobs = 0

/** A new topic and database, and a job that counts the topic's values. Its folder has no millrace installed. */
async function wordCount({ partitions = 1, kafka, process = '' } = {}) {
  const topic = `words-${++jobs}`
  await broker.createTopic(topic, partitions)
  const database = await server.database()
  const job = scratchFile(
    'words.mjs',
    `import { defineStreamJob, keyedState, runningTotals, slidingWindows } from 'millrace'
     const words = runningTotals('words', { key: { word: 'string' }, sums: ['times'] })
     const state = keyedState('state', { key: { word: 'string' }, columns: { times: 'integer' } })
     const recent = slidingWindows('recent', { size: '1s', keep: '2s', sums: ['times'] })
     export default defineStreamJob({
       name: '${topic}', topic: '${topic}', tables: [words, state, recent],
       process({ value: word }) {
         ${process}
         return [words.add({ word, times: 1 }), state.update({ word }, (row) => ({ times: (row?.times ?? 0) + 1 }))]
       },
     })`,
  )
  const args = ['stream', job, '--config', configFile(broker, { mysql: database.url, kafka })]
  const once = (...more) => finish([...args, '--once', ...more])
  async function counts() {
    const [words, state] = [await rowsOf(database, 'words'), await rowsOf(database, 'state')]
    assert.equal(state, words)
    return Object.fromEntries(words)
  }
  return { topic, database, args, once, counts, send: (records) => broker.produce(topic, records) }
}

const times = (count, word) => Array(count).fill(word)

function assertEnd({ status, output }, wanted, pattern) {
  assert.is(status, wanted, output)
  assert.match(output, pattern)
}

test('a malformed record goes to the dead letters with its offset, and special characters are stored exactly', async () => {
  const { topic, database, once, counts, send } = await wordCount({
    process: "if (word === 'bad') throw new Error('no good')",
  })
  const words = ['a', 'A', 'a ', 'á', '', '😀', "'); DROP TABLE words; -- ?", '\\', '\0']
  await send([...words, 'bad', 'x'.repeat(256), ...words])
  assertEnd(
    await once('--batch-size', '5'),
    0,
    /offset 9 of partition 0 went to stream_dead_letters.*20 records committed, 2 dead letters/s,
  )
  assert.equal(await counts(), Object.fromEntries(words.map((word) => [word, 2])))
  const letters = await rowsOf(database, 'stream_dead_letters')
  assert.equal(letters[0].slice(0, 6), [topic, topic, 0, 9, 'no good', 'bad'])
  assert.match(letters[1][4], 'word must be a text of at most 255 characters')
  assert.equal(await database.query('SELECT * FROM offset_manager'), [
    { groupid: topic, topic, partition: 0, untilOffset: 20 },
  ])

  const mirrored = (consumer) => consumer.listCommittedOffsets({ topics: [{ topic, partitions: [0] }] })
  assert.equal((await broker.withClient(Consumer, mirrored, { groupId: topic })).get(topic), [20n])
})

test("a job reads every compression of Java's producer, and no aborted transaction", async () => {
  const { topic, once, counts } = await wordCount()
  if (spawnSync('javac', ['--version']).status !== 0) installPackages('default-jdk-headless')
  const producer = fileURLToPath(new URL('support/JavaProducer.java', import.meta.url))
  execFileSync('java', [...kafkaClasspath(), producer, broker.address, topic], { stdio: 'pipe' })
  assertEnd(await once(), 0, /20,002 records/)
  assert.equal(await counts(), { '': 1, committed: 1, gzip: 5000, lz4: 5000, snappy: 5000, zstd: 5000 })
})

test('offsets that fell out of retention stop the job, running or not, until they are skipped on purpose', async () => {
  const { topic, database, args, once, counts, send } = await wordCount()
  await send(times(5, 'early'))
  const child = start(args)
  await eventually(async () => (await committed(database)) === 5, 'the first records')
  // The job's pending fetch may still return the first of these records.
  child.kill('SIGSTOP')
  await send([{ value: 'x'.repeat(100_000) }])
  await send([...times(9, 'lost'), ...times(3, 'late')])
  await broker.expire(topic, 15)
  child.kill('SIGCONT')
  const message = /offsets [56] to 14 of partition 0 of topic \S+ fell out of its retention.*--skip-lost/
  assertEnd(await ended(child), 1, message)
  assertEnd(await once(), 1, message)
  assert.equal(await counts(), { early: 5 })

  assertEnd(await once('--skip-lost'), 0, /warning: .*skipped: offsets/)
  assert.equal(await counts(), { early: 5, late: 3 })
  assert.match((await rowsOf(database, 'stream_dead_letters')).at(-1)[4], /^skipped: offsets [56] to 14/)
})

test('a missing or recreated topic is an error', async () => {
  const { topic, once, counts, send } = await wordCount()
  await send(['old'])
  assertEnd(await once(), 0, /1 record/)
  await broker.withClient(Admin, (admin) => admin.deleteTopics({ topics: [topic] }))
  await eventually(
    async () => !(await broker.withClient(Admin, (admin) => admin.listTopics())).includes(topic),
    'deletion',
  )
  assertEnd(await once(), 2, /has no topic words-\d+; create it first/)
  await broker.createTopic(topic)
  await send(['new', 'new'])
  assertEnd(await once(), 1, /is another than the one that was read before/)
  assertEnd(await once('--skip-lost'), 0, /2 records/)
  assert.equal(await counts(), { new: 2, old: 1 })
})

const FREEZE = "process.env.FREEZE && delete process.env.FREEZE && process.kill(process.pid, 'SIGSTOP')"
const FREEZES = [
  ['before its transaction', `if (word === 'freeze') ${FREEZE}`, /was not committed/],
  [
    'inside its transaction',
    `return [words.add({ word, times: 1 }), state.update({ word }, () => (${FREEZE}, { times: 1 }))]`,
    /trying again/,
  ],
]

for (const [when, freeze, warning] of FREEZES) {
  test(`a consumer that froze ${when} loses its partition, and cannot commit its batch`, async () => {
    const { database, args, once, counts, send } = await wordCount({ process: freeze })
    const frozen = start(args, { env: { ...process.env, FREEZE: '1' } })
    await eventually(() => frozen.output.includes('partitions 0'), 'the first consumer')
    await send(['freeze', 'other'])
    await eventually(() => execFileSync('ps', ['-o', 'state=', String(frozen.pid)]).includes('T'), 'the freeze')
    assertEnd(await once(), 0, /2 records/)
    frozen.kill('SIGCONT')
    await send(['after'])
    await eventually(async () => (await committed(database)) === 3, 'its return')
    assertEnd(await kill(frozen, 'SIGTERM'), 0, warning)
    assert.equal(await counts(), { after: 1, freeze: 1, other: 1 })
  })
}

test('the MySQL transaction fences an old owner without any help from Kafka', async () => {
  const database = await server.database()
  const table = runningTotals('sums', { key: { id: 'integer' }, sums: ['sum'] })
  const connections = [await connectForStream(database.url), await connectForStream(database.url)]
  const [old, next] = connections.map(
    (each) => new StreamJobStore(each, { name: 'job', topic: 'topic', tables: [table] }),
  )
  const add = (store, sum) => store.commit([{ changes: [table.add({ id: 1, sum })] }], new Map([[0, sum]]))
  try {
    await old.prepareTables()
    await old.reconcileOffsets(async () => ({ topic: 'topic', id: 'id', first: [0], end: [100] }), false)
    await old.claim([0], async () => true)
    await next.claim([0], async () => true)
    assert.is(await add(old, 1), undefined)
    assert.is(await old.claim([0], async () => false), undefined)
    assert.ok(await add(next, 10))
    assert.equal([await rowsOf(database, 'sums'), await committed(database)], [[[1, 10]], 10])
  } finally {
    for (const connection of connections) connection.destroy()
  }
})

test('the rate cap holds, and a partition that is added is read', async () => {
  const { topic, database, args, counts, send } = await wordCount()
  await send(times(60, 'first'))
  const began = Date.now()
  const child = start([...args, '--max-rate', '20'])
  await eventually(async () => (await committed(database)) === 60, 'the records')
  assert.ok(Date.now() - began >= 3000)

  await broker.request(createPartitionsV3, [{ name: topic, count: 2, assignments: null }], 30_000, false)
  await eventually(() => child.output.includes('partitions 0 1'), 'the new partition')
  await send([{ value: 'second', partition: 1 }])
  await eventually(async () => (await committed(database)) === 61, 'its record')
  assertEnd(await kill(child, 'SIGINT'), 0, /61 records committed/)
  assert.equal(await counts(), { first: 60, second: 1 })
})

test('old windows are deleted in any arrival order, and a future timestamp deletes no current ones', async () => {
  const { database, once, send } = await wordCount({ process: 'return [recent.add(Number(word), { times: 1 })]' })
  await send(['1000', '9000', '7000', '2000', '6999', '9500'])
  assertEnd(await once('--batch-size', '1'), 0, /6 records/)
  assert.equal(await rowsOf(database, 'recent'), [
    [7000, 8000, 1],
    [9000, 10_000, 2],
  ])
  await database.query('DELETE FROM recent')
  await send([String(Date.now() + 3_600_000), String(Date.UTC(3000, 0))])
  assertEnd(await once(), 0, /2 records/)
  assert.is((await rowsOf(database, 'recent')).length, 2)
})

test("a job resumes from another tool's offset_manager, and rejects incompatible tables", async () => {
  const { topic, database, once, counts, send } = await wordCount()
  await send(['read before', 'new'])
  await database.query(`CREATE TABLE offset_manager (groupid varchar(50), topic varchar(50), \`partition\` int, untilOffset mediumtext,
    UNIQUE KEY (groupid, topic, \`partition\`))`)
  await database.query('INSERT INTO offset_manager VALUES (?, ?, 0, 1)', [topic, topic])
  const incompatible = [
    ['(word varchar(99) PRIMARY KEY, times int) ENGINE = MyISAM', /has no transactions/],
    ['(word varchar(99) PRIMARY KEY)', /has no column times/],
    ['(word varchar(99) PRIMARY KEY, times int)', /takes different keys for one/],
    ['(word varchar(99) COLLATE utf8mb4_nopad_bin, times int)', /has no unique key \(word\)/],
  ]
  for (const [definition, message] of incompatible) {
    await database.query(`CREATE TABLE words ${definition}`)
    assertEnd(await once(), 2, message)
    await database.query('DROP TABLE words')
  }
  assertEnd(await once(), 0, /1 record/)
  assert.equal(await counts(), { new: 1 })
})

test('a job connects with TLS and a password, and explains a failure of either', async () => {
  const { address, ca, username, password } = broker.secure
  const attempt = async (kafka) => {
    const { once, send } = await wordCount({ kafka: { brokers: address, ...kafka } })
    await send(['word'])
    return once()
  }
  assertEnd(await attempt({ tls: { ca }, sasl: { username, password } }), 0, /1 record/)
  assertEnd(await attempt({ tls: { ca }, sasl: { username, password: 'wrong' } }), 2, /check kafka.sasl/)
  assertEnd(await attempt({ tls: true, sasl: { username, password } }), 2, /certificate; check kafka.tls/)
})

test('a second database cannot share the group, and a broker that hangs does not block a stop', async () => {
  const { args, once } = await wordCount({ kafka: { sessionTimeout: '30s' } })
  const child = start(args)
  await eventually(() => child.output.includes('partitions 0'), 'the job')
  assertEnd(await once('--mysql', (await server.database()).url), 2, /in use for another.*--group-prefix/)
  broker.signal('SIGSTOP')
  assertEnd(await kill(child, 'SIGTERM').finally(() => broker.signal('SIGCONT')), 0, /0 records/)
})

test.run()
