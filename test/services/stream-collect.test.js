// Kafka between an edge collector and raw/, and the live job beside them.
import { execFileSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { loadConfig } from '#dist/config/load.js'
import { liveTraffic } from '#dist/jobs/stream/live-traffic.js'
import { eventually, millrace, start } from '../support/cli.js'
import { takeOverLock } from '../support/collecting.js'
import { seeded } from '../support/random.js'
import { filesUnder, scratch, scratchFile, textOf } from '../support/scratch.js'
import { startKafka } from './support/kafka.js'
import { startMariaDb } from './support/mariadb.js'
import { configFile, finish, kill, stopAll } from './support/streams.js'

const [broker, server] = [await startKafka(), await startMariaDb()]
test.after(() => stopAll(broker, server))

const GENERATOR = fileURLToPath(new URL('../../examples/make-log.js', import.meta.url))
const generateLog = (lines) =>
  execFileSync(process.execPath, [GENERATOR, '--lines', String(lines), '--days', '2'], {
    encoding: 'utf8',
    maxBuffer: 1 << 28,
  })
const urlOf = (topic) => `kafka://${broker.address}/${topic}`
const landedIn = (dir) =>
  filesUnder(`${dir}/raw`, '.log').flatMap((file) => fs.readFileSync(file, 'utf8').split('\n').slice(0, -1))

async function succeed(...args) {
  const { status, output } = await finish(args)
  assert.is(status, 0, output)
  return output
}

/** Starts a command `times` times, and kills it soon after the result of `measure` changes. */
async function killRepeatedly(args, times, measure) {
  const { below } = seeded(times)
  for (let kills = 0; kills < times; kills++) {
    const before = measure()
    const child = start(args)
    await eventually(() => measure() !== before, 'progress')
    await sleep(below(100))
    assert.is((await kill(child)).status, null, child.output)
  }
}

test('through an outage, repeats and kills, the tables and live figures equal those of a direct collection', async () => {
  await broker.createTopic('logs', 3)
  const log = scratchFile('access.log', `${generateLog(20_000)}no log line\r\n\n`)
  const [direct, edge, central] = [scratch(), scratch(), scratch()]
  millrace('collect', log, '--once', '--dir', direct)

  await broker.stop()
  const small = configFile(broker, { collect: { sink: { rollCount: 3000 } } })
  const ship = ['collect', log, '--ship', urlOf('logs'), '--dir', edge, '--config', small]
  const agent = start(ship)
  const spooled = () => filesUnder(edge, '.log')
  await eventually(() => agent.output.includes('cannot deliver') && spooled().length >= 6, 'a full spool')
  const copies = spooled().map((file) => [file, fs.readFileSync(file)])
  await broker.start()
  await eventually(() => spooled().length === 0, 'delivery', 120)
  await kill(agent)
  // As after a kill between a file's delivery and its removal.
  for (const [file, content] of copies) fs.writeFileSync(file, content)
  await succeed(...ship, '--once')

  const slow = configFile(broker, {
    kafka: { maxRatePerPartition: 1000 },
    collect: { sink: { rollInterval: '100ms' } },
  })
  const source = ['collect', urlOf('logs'), '--dir', central]
  await killRepeatedly([...source, '--config', slow], 6, () => filesUnder(`${central}/raw`, '.log').length)
  assert.match(await succeed(...source, '--once'), /passed over, being in raw\/ already/)
  assert.equal(landedIn(central), landedIn(direct))

  const query = (dir, sql) => millrace('sql', sql, '--csv', '--dir', dir)
  for (const dir of [direct, central]) millrace('etl', '--dir', dir)
  for (const table of ['weblog_origin', 'click_pageviews', 'click_stream_visit', 'weblog_rejected']) {
    const [ours, theirs] = [central, direct].map((dir) => query(dir, `FROM ${table} ORDER BY ALL`))
    assert.ok(ours === theirs && ours.split('\n').length > 2, table)
  }
  millrace('verify', '--dir', central)

  const database = await server.database()
  const settings = configFile(broker, { mysql: database.url, kafka: { liveTopic: 'logs' } })
  const config = await loadConfig({ config: settings })
  assert.equal(
    { ...(await liveTraffic(config)), minutes: [] },
    { activeVisitors: 0, pageviews: 0, minutes: [], newestMinute: null },
  )
  assert.match(
    await succeed('stream', 'live', '--once', '--config', settings),
    /1 dead letter, [\d,]+ passed over as repeats/,
  )

  const views = JSON.parse(
    millrace('sql', 'SELECT instant_ms, guid FROM weblog_origin WHERE valid AND NOT is_bot', '--json', '--dir', direct),
  )
  const [{ total }] = await database.query('SELECT SUM(pageviews) AS total FROM live_pageviews')
  assert.is(Number(total), views.length)
  const now = Math.max(...views.map((view) => view.instant_ms))
  const inLast = (minutes) =>
    views.filter((view) => Math.floor(view.instant_ms / 60_000) > Math.floor(now / 60_000) - minutes)
  const live = await liveTraffic(config, now)
  assert.is(live.pageviews, inLast(30).length)
  assert.is(live.activeVisitors, new Set(inLast(5).map(({ guid }) => guid)).size)
  assert.equal([live.minutes.at(-1).pageviews, live.minutes.at(-1).start], [inLast(1).length, live.newestMinute])
})

test("other producers' lines land once each, equal ones too, through kills and the loss of the offsets", async () => {
  await broker.createTopic('foreign', 2)
  const lines = generateLog(3000).split('\n').slice(0, -1)
  const unsafe = { key: 'millrace/1 ../../outside/a.3f6a8e2b7c90-0b7f3c1e 1', value: lines[3] }
  await broker.produce('foreign', [...lines, lines[0], lines[0], `${lines[1]}\n${lines[2]}\n`, unsafe, '', 'timeless'])
  const wanted = [...lines, lines[0], ...lines.slice(0, 4), 'timeless'].sort()

  const dir = scratch()
  const source = ['collect', urlOf('foreign'), '--dir', dir]
  const slow = configFile(broker, { kafka: { maxRatePerPartition: 100 }, collect: { sink: { rollInterval: '100ms' } } })
  await killRepeatedly([...source, '--config', slow], 4, () => filesUnder(`${dir}/raw`, '.log').length)
  await succeed(...source, '--once')
  assert.equal(landedIn(dir).sort(), wanted)

  const [offsets] = filesUnder(dir, 'offsets.json')
  fs.writeFileSync(offsets, '{"formatVersion":1}')
  assert.match((await finish([...source, '--once'])).output, /offsets.json is damaged/)
  fs.rmSync(offsets)
  assert.match(await succeed(...source, '--once'), /Collected 0 lines/)
  assert.equal(landedIn(dir).sort(), wanted)
})

test('lines that fell out of retention stop the source until they are skipped on purpose', async () => {
  await broker.createTopic('brief')
  const dir = scratch()
  const source = ['collect', urlOf('brief'), '--once', '--dir', dir]
  await broker.produce('brief', ['one'])
  await succeed(...source)
  await broker.produce('brief', ['two', 'three'])
  await broker.expire('brief', 2)
  const { status, output } = await finish(source)
  assert.equal([status, /offsets 1 to 1 of partition 0 of topic brief fell out/.test(output)], [1, true], output)
  await succeed(...source, '--skip-lost')
  assert.equal(landedIn(dir).sort(), ['one', 'three'])
})

test('a followed log reaches a new topic within moments, and a second source is refused', async () => {
  const [first, second] = generateLog(2).split('\n')
  const [log, dir] = [scratchFile('access.log', textOf([first])), scratch()]
  const ship = ['collect', log, '--ship', urlOf('new'), '--dir', scratch()]
  await succeed(...ship, '--once')
  const quick = configFile(broker, { collect: { sink: { idleTimeout: '100ms' } } })
  const source = ['collect', urlOf('new'), '--dir', dir, '--config', quick]
  const children = [start(ship), start(source)]
  fs.appendFileSync(log, textOf([second]))
  await eventually(() => landedIn(dir).length === 2, 'both lines', 45)
  assert.match((await finish(source)).output, /is already collecting topic new/)
  for (const child of children) assert.is((await kill(child, 'SIGTERM')).status, 0, child.output)
})

test('a source that loses its lock stops and writes nothing, and the next lands each line once', async () => {
  await broker.createTopic('taken')
  await broker.produce('taken', ['one'])
  const dir = scratch()
  const state = `${dir}/state/kafka/topic-taken`
  const offsets = () => fs.readFileSync(`${state}/offsets.json`, 'utf8')
  const quick = configFile(broker, { collect: { sink: { idleTimeout: '100ms' } } })
  const source = ['collect', urlOf('taken'), '--dir', dir, '--config', quick]
  const stopped = finish(source)
  await eventually(() => landedIn(dir).length === 1 && offsets().includes('"offset":1'), 'the first line', 45)
  const before = offsets()
  takeOverLock(`${state}/lock`)
  await broker.produce('taken', ['two'])
  const { status, output } = await stopped
  assert.equal([status, /another writer took over/.test(output)], [1, true], output)
  assert.equal([landedIn(dir), offsets()], [['one'], before])
  await succeed(...source, '--once')
  assert.equal(landedIn(dir), ['one', 'two'])
})

test('a line that the topic rejects stays in the spool, and the error has a hint', async () => {
  await broker.createTopic('small')
  const log = scratchFile('access.log', generateLog(20) + textOf([randomBytes(1_500_000).toString('base64')]))
  const [dir, config] = [scratch(), configFile(broker, { collect: { maxLineSize: '4MB' } })]
  const { status, output } = await finish([
    'collect',
    log,
    '--once',
    '--ship',
    urlOf('small'),
    '--dir',
    dir,
    '--config',
    config,
  ])
  assert.is(status, 1, output)
  assert.match(output, /too long.*raise the topic's max.message.bytes.*1 file waits/s)
})

test.run()
