import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import { gzipSync } from 'node:zlib'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { loadConfig } from '#dist/config/load.js'
import { WebHdfs } from '#dist/connectors/hdfs/webhdfs.js'
import { openDestination } from '#dist/ingest/open-destination.js'
import { startServer } from '#dist/web/server.js'
import { attempt, eventually, millrace, start } from '../support/cli.js'
import { seeded } from '../support/random.js'
import { filesUnder, scratch, scratchFile, textOf } from '../support/scratch.js'
import { agentOptions, contentsOf, failureOf, rawName, shipAll, TOKEN } from '../support/shipping.js'
import { startHdfs } from './support/hdfs.js'
import { freePort, installPackages } from './support/system.js'

const VISITOR = '0b7f3c1e-5a52-4c0e-9d11-3f6a8e2b7c90'
const BATCH = 100
const tokenFile = scratchFile('token', `${TOKEN}\n`)
const configFile = (settings) => scratchFile('millrace.yaml', JSON.stringify({ dir: 'data', ...settings }))

/** One visitor's requests, a second apart, over midnight. */
function lineAt(second, page) {
  const time = new Date(Date.UTC(2018, 10, 1, 23, 50, second)).toISOString().slice(0, 19).replace('T', ' ')
  return `${VISITOR} 192.0.2.1 - - ${time} "GET ${page} HTTP/1.1" 200 512 "-" "Mozilla/5.0"`
}

const started = []
test.after.each(() => {
  for (const child of started.splice(0)) child.kill('SIGKILL')
})

/** A process that can be killed and started again, and that keeps all its output. */
function restartable(args) {
  const runs = []
  return {
    start() {
      runs.push(start(args))
      started.push(runs.at(-1))
    },
    stop: async (signal = 'SIGKILL') => runs.at(-1).kill(signal) && (await once(runs.at(-1), 'exit'))[0],
    latest: () => runs.at(-1).output,
    output: () => runs.map(({ output }) => output).join(''),
  }
}

/** Three web servers that take the visitor's requests in turn. Their logs share a name and a first line. */
function startAgents(settings) {
  return [0, 1, 2].map((turn) => {
    const lines = [lineAt(0, '/')]
    const log = scratchFile('access.log', textOf(lines))
    const collect = { logs: log, pollInterval: '50ms', sink: { rollCount: 40, rollInterval: '1s' } }
    const config = configFile({ ...settings, collect, ship: { maxBackoff: '500ms', ...settings.ship } })
    const agent = restartable(['collect', '--config', config])
    agent.start()
    function append() {
      const added = Array.from({ length: BATCH }, (_, index) => lines.length + index)
      lines.push(...added.map((number) => lineAt(number * 3 + turn, `/server-${turn}/${number}`)))
      fs.appendFileSync(log, textOf(lines.slice(-BATCH)))
    }
    const waiting = () => filesUnder(path.join(path.dirname(config), 'data'), '.log')
    return { ...agent, log, lines, config, append, waiting }
  })
}

/** Kills an agent as soon as some of each new batch has arrived, which is when deliveries are under way. */
async function killAgents(agents, rounds, countFiles, random) {
  for (let round = 0; round < rounds; round++) {
    const before = await countFiles()
    for (const agent of agents) agent.append()
    await eventually(async () => (await countFiles()) > before, 'a delivery')
    const victim = random.pick(agents)
    await victim.stop()
    victim.start()
  }
}

/** Stops the agents and lets each deliver what is left. */
async function finish(agents) {
  for (const agent of agents) {
    await agent.stop('SIGTERM')
    millrace('collect', '--once', '--config', agent.config)
    assert.equal(agent.waiting(), [])
  }
}

/** Asserts that each agent's files, sorted by name, equal its log. */
function assertExactly(files, agents) {
  const logs = {}
  for (const name of Object.keys(files).sort()) {
    const [, day, stream] = /^event_time=(\S+)\/access\.log\.\w+-(\w+)-\d+\.log$/.exec(name)
    for (const line of files[name].trimEnd().split('\n')) assert.match(line, ` ${day} `)
    logs[stream] = (logs[stream] ?? '') + files[name]
  }
  assert.equal(Object.values(logs).sort(), agents.map(({ lines }) => textOf(lines)).sort())
}

function makeCertificates() {
  installPackages('openssl')
  const folder = scratch()
  const request = (args) =>
    execFileSync('openssl', `req -x509 -newkey rsa:2048 -nodes ${args}`.split(' '), { cwd: folder, stdio: 'pipe' })
  request('-subj /CN=logs-ca -keyout ca-key.pem -out ca.pem')
  const extensions = '-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE'
  request(`-subj /CN=central -CA ca.pem -CAkey ca-key.pem ${extensions} -keyout key.pem -out cert.pem`)
  return { ca: `${folder}/ca.pem`, tls: { cert: `${folder}/cert.pem`, key: `${folder}/key.pem` } }
}

test('three agents deliver exactly their lines over HTTPS, through restarts of the receiver and of themselves', async () => {
  const [{ ca, tls }, port, dir, random] = [makeCertificates(), await freePort(), scratch(), seeded(8)]
  const to = `https://127.0.0.1:${port}`
  const serve = { port, tls, only: 'receiver' }
  const receiver = restartable(['serve', '--config', configFile({ dir, serve, ship: { tokenFile } })])
  const agents = startAgents({ ship: { to, ca, tokenFile, spoolLimit: '8KB' } })
  const countFiles = () => filesUnder(`${dir}/raw`, '.log').length

  // The receiver is not there yet, so the spools fill and reading pauses.
  const [first] = agents
  for (const agent of agents) agent.append()
  await eventually(() => first.waiting().length >= 3, 'a full spool')
  first.append()
  await eventually(() => first.output().includes('reading pauses'), 'reading to pause')
  const spooled = first.waiting()
  first.append()
  assert.match(millrace('status', '--config', first.config), /wait[\s\S]*the connection was refused/)
  assert.equal(first.waiting(), spooled)

  for (let round = 0; round < 5; round++) {
    receiver.start()
    await killAgents(agents, 2, countFiles, random)
    await receiver.stop()
  }
  receiver.start()
  await finish(agents)
  const landed = Object.entries(contentsOf(`${dir}/raw`)).filter(([name]) => !name.startsWith('.incoming/'))
  assertExactly(Object.fromEntries(landed), agents)

  const wary = attempt([
    'collect',
    first.log,
    '--once',
    '--config',
    configFile({ ship: { to, tokenFile, giveUpAfter: 0 } }),
  ])
  assert.is(wary.status, 1)
  assert.match(wary.stderr, "its certificate is not trusted; name its authority's PEM file in ship.ca")
  await receiver.stop()
  assert.not.match([receiver, ...agents].map(({ output }) => output()).join('') + wary.stderr, TOKEN)

  // The visitor went to all three servers, and made one visit.
  millrace('etl', '--dir', dir)
  const visits = millrace('sql', 'SELECT guid, pageVisits FROM click_stream_visit', '--csv', '--dir', dir)
  const requests = agents.flatMap(({ lines }) => lines).length
  assert.equal(visits.trim().split(/\r?\n/), ['guid,pageVisits', `${VISITOR},${requests}`])
})

let cluster
test.after(() => cluster?.stop())

async function openHdfs(folder) {
  cluster ??= await startHdfs()
  const url = cluster.url + folder
  const hdfs = new WebHdfs(url, { hdfs: cluster.settings })
  async function files(below = '') {
    const entries = (await hdfs.list(below)).map((entry) => ({ ...entry, name: path.join(below, entry.name) }))
    return (await Promise.all(entries.map(({ name, isFolder }) => (isFolder ? files(name) : name)))).flat()
  }
  const contents = async () =>
    Object.fromEntries(await Promise.all((await files()).map(async (name) => [name, String(await hdfs.read(name))])))
  return { url, hdfs, files, contents }
}

test('three agents deliver exactly their lines to HDFS, through its restart and their own', async () => {
  const { url, files, contents } = await openHdfs('/millrace/raw')
  const [agents, random] = [startAgents({ ship: { to: url }, hdfs: cluster.settings }), seeded(9)]
  const countFiles = async () => (await files()).filter((name) => name.endsWith('.log')).length

  await killAgents(agents, 3, countFiles, random)
  await cluster.stop()
  for (const agent of agents) agent.append()
  await eventually(() => agents.every(({ latest }) => latest().includes('cannot deliver')), 'the agents to notice')
  await cluster.start()
  await killAgents(agents, 3, countFiles, random)
  await finish(agents)
  assertExactly(await contents(), agents)
})

test('on HDFS a repeat adds nothing, a temporary file is removed, and other content is refused', async () => {
  const { url, hdfs, files } = await openHdfs('/repeats')
  const ship = async (sent) => shipAll(await openDestination(url, await agentOptions({ hdfs: cluster.settings })), sent)
  const [plain, compressed, cut] = [1, 2, 3].map((line) => rawName(1, line))
  await hdfs.create(plain, 'line\n')
  await hdfs.create(`${compressed}.gz`, gzipSync('line\n'))
  for (const name of [plain, cut]) await hdfs.create(`${name.replace('/', '/.')}.tmp/draft.tmp`, 'li')

  await ship({ [plain]: 'line\n', [compressed]: 'line\n', [cut]: 'line\n' })
  for (const name of [plain, compressed]) {
    assert.match((await failureOf(ship({ [name]: 'lane\n' }))).message, 'already stored with other content')
  }
  assert.equal(await files(), [plain, `${compressed}.gz`, cut])
  for (const name of [plain, cut]) assert.is(String(await hdfs.read(name)), 'line\n')
})

test('a user who may not write to HDFS gets an error immediately', async () => {
  const { url } = await openHdfs('/forbidden')
  const options = await agentOptions({ hdfs: { ...cluster.settings, user: 'guest' }, ship: { giveUpAfter: '1d' } })
  const { message } = await failureOf(shipAll(await openDestination(url, options), { [rawName(1, 1)]: 'line\n' }))
  assert.match(message, /Permission denied: user=guest.*check hdfs.user\. 1 file waits/)
})

test('a receiver whose warehouse is on HDFS passes files on to it', async () => {
  const [{ url, contents }, dir] = [await openHdfs('/store'), scratch()]
  const settings = {
    dir,
    store: url,
    hdfs: cluster.settings,
    ship: { tokenFile },
    serve: { port: 0, only: 'receiver' },
  }
  const receiver = await startServer({ config: await loadConfig(settings), warn() {} })
  const ship = async (text) =>
    shipAll(await openDestination(receiver.url, await agentOptions()), { [rawName(1, 1)]: text })
  try {
    await ship('line\n')
    await ship('line\n')
    assert.match((await failureOf(ship('lane\n'))).message, 'already stored with other content')
  } finally {
    await receiver.close()
  }
  assert.equal([await contents(), filesUnder(`${dir}/raw`)], [{ [`raw/${rawName(1, 1)}`]: 'line\n' }, []])
})

test("a Flume file's hdfs:// path is delivered to", async () => {
  const { url, contents } = await openHdfs('/flume')
  const lines = [lineAt(0, '/before-midnight'), lineAt(600, '/after-midnight')]
  const log = scratchFile('access.log', textOf(lines))
  const properties = `
    a1.sources = r1
    a1.channels = c1
    a1.sinks = k1
    a1.channels.c1.type = memory
    a1.sources.r1.type = TAILDIR
    a1.sources.r1.channels = c1
    a1.sources.r1.positionFile = ${scratch()}/positions.json
    a1.sources.r1.filegroups = f1
    a1.sources.r1.filegroups.f1 = ${log}
    a1.sinks.k1.type = hdfs
    a1.sinks.k1.channel = c1
    a1.sinks.k1.hdfs.path = ${url}/day=%{event_time}
    a1.sinks.k1.hdfs.fileType = DataStream
    a1.sources.r1.interceptors = i1
    a1.sources.r1.interceptors.i1.type = com.example.EventTimeInterceptor$Builder`
  const args = ['--conf-file', scratchFile('flume.conf', properties), '--name', 'a1']
  millrace('collect', '--once', ...args, '--config', configFile({ hdfs: cluster.settings }))
  assert.equal(
    Object.entries(await contents()).map(([name, text]) => [path.dirname(name), text]),
    [
      ['day=2018-11-01', textOf([lines[0]])],
      ['day=2018-11-02', textOf([lines[1]])],
    ],
  )
})

test.run()
