import { createHash, randomBytes } from 'node:crypto'
import fs from 'node:fs'
import http from 'node:http'
import { gzipSync } from 'node:zlib'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { UsageError } from '#dist/common/errors.js'
import { loadConfig } from '#dist/config/load.js'
import { openDestination } from '#dist/ingest/open-destination.js'
import { startServer } from '#dist/web/server.js'
import { eventually } from '../../support/cli.js'
import { filesUnder, scratch, scratchFile } from '../../support/scratch.js'
import {
  agentOptions,
  contentsOf,
  failureOf,
  put,
  rawName,
  shipAll,
  startWebServer,
  TOKEN,
} from '../../support/shipping.js'

const NAME = rawName(1, 1)
const closers = []
test.after.each(() => Promise.all(closers.splice(0).map((close) => close())))

async function startReceiver(ship = { token: TOKEN }) {
  const [home, warnings] = [scratch(), []]
  const config = await loadConfig({ dir: `${home}/data`, ship, serve: { port: 0, only: 'receiver' } })
  const { url, close } = await startServer({ config, warn: (text) => warnings.push(text) })
  closers.push(close)
  return { url, home, warnings, raw: `${config.dir}/raw` }
}

const ship = async (url, files, settings) => shipAll(await openDestination(url, await agentOptions(settings)), files)

const headersFor = (content) => ({
  authorization: `Bearer ${TOKEN}`,
  'millrace-size': Buffer.byteLength(content),
  'millrace-sha256': createHash('sha256').update(content).digest('hex'),
})

async function upload(url, { name = NAME, content = 'line\n', body = content, headers }) {
  const request = { method: 'PUT', body, headers: { ...headersFor(content), ...headers } }
  const reply = await fetch(`${url}/ship/v1/file?name=${encodeURIComponent(name)}`, request)
  await reply.arrayBuffer()
  return reply.status
}

test('a file that is sent again after lines of it were removed is acknowledged, and they stay out', async () => {
  const { url, raw } = await startReceiver()
  await upload(url, { content: 'a\nb\n' })
  const marked = 'a\n#millrace: removed\n'
  fs.writeFileSync(`${raw}/${NAME}`, marked)
  assert.equal([await upload(url, { content: 'a\nb\n' }), await upload(url, { content: 'x\nb\n' })], [200, 409])
  assert.equal(contentsOf(raw), { [NAME]: marked })
})

test('files arrive under their own names, byte for byte', async () => {
  const { url, raw } = await startReceiver()
  const files = {
    [NAME]: `${randomBytes(1 << 20).toString('hex')}\n`,
    [`host=日志%2F.log/${rawName(1, 1, 'unknown')}`]: '日志\0\r\n',
  }
  await ship(url, files)
  assert.equal(contentsOf(raw), files)
})

test('a repeat after a lost reply adds nothing, though the first copy has been compressed', async () => {
  const { url, raw } = await startReceiver()
  const statuses = []
  const lossy = await startWebServer((request, response) => {
    const onward = http.request(url + request.url, { method: 'PUT', headers: request.headers }, (reply) => {
      if (statuses.push(reply.statusCode) === 3) return reply.pipe(response.writeHead(reply.statusCode))
      if (statuses.length === 2) {
        put(raw, `${NAME}.gz`, gzipSync('line\n'))
        fs.rmSync(`${raw}/${NAME}`)
      }
      onward.destroy()
      response.destroy()
    })
    request.pipe(onward)
  })
  await ship(lossy, { [NAME]: 'line\n' })
  assert.equal(statuses, [201, 200, 200])
  assert.equal(filesUnder(raw), [`${raw}/${NAME}.gz`])
})

test('of concurrent uploads of one file, exactly one is new', async () => {
  const { url, raw } = await startReceiver()
  const statuses = await Promise.all(Array.from({ length: 6 }, () => upload(url, {})))
  assert.equal(statuses.sort(), [200, 200, 200, 200, 200, 201])
  assert.equal(contentsOf(raw), { [NAME]: 'line\n' })
})

test('the same name with other content is refused on both sides, and both copies stay', async () => {
  const { url, raw, warnings } = await startReceiver()
  put(raw, NAME, 'first\n')
  put(raw, `${rawName(2, 1)}.gz`, gzipSync('first\n'))
  const destination = await openDestination(url, await agentOptions())
  const refused = { [NAME]: 'other\n', [rawName(2, 1)]: 'other\n' }
  const { message } = await failureOf(shipAll(destination, { ...refused, [rawName(3, 1)]: 'third\n' }))
  assert.match(message, `${NAME} is already stored with other content`)
  assert.match(warnings[0], `${NAME} is already stored with other content`)
  assert.equal(contentsOf(destination.spool), refused)
  assert.equal([contentsOf(raw)[NAME], contentsOf(raw)[rawName(3, 1)]], ['first\n', 'third\n'])
})

test('a name cannot leave raw/, be hidden, or have a reserved suffix', async () => {
  const { url, home } = await startReceiver()
  const leaving = ['../a.log', 'a/../../../a.log', `${home}/a.log`, '..\\a.log', 'a//b.log', './a.log']
  const odd = ['', '.a.log', '_a/b.log', 'a.log.tmp', 'a.log.gz', 'a\0.log', 'a\n.log', '*.log', 'a.log/']
  for (const name of [...leaving, ...odd, `${'a'.repeat(300)}.log`, `${'a/'.repeat(40)}a.log`]) {
    assert.is(await upload(url, { name }), 400, name)
  }
  assert.equal(filesUnder(home), [`${home}/data/millrace.json`])
})

test('a body that does not match its size or checksum is not stored', async () => {
  const { url, raw } = await startReceiver()
  const gzip = { 'content-encoding': 'gzip' }
  for (const body of ['lane\n', 'line', 'line\nmore\n']) assert.is(await upload(url, { body }), 422)
  for (const body of ['line\n', gzipSync('line\n').subarray(0, -3), gzipSync(Buffer.alloc(1 << 24))]) {
    assert.is(await upload(url, { body, headers: gzip }), 422)
  }
  assert.is(await upload(url, { headers: { 'millrace-size': '-1' } }), 400)
  assert.is(await upload(url, { headers: { 'content-encoding': 'br' } }), 415)
  assert.equal(filesUnder(raw), [])
})

test('an interrupted upload leaves nothing, and stale temporary files are removed', async () => {
  const { url, raw, warnings } = await startReceiver()
  fs.utimesSync(put(raw, '.incoming/left.tmp', 'li'), 0, 0)
  const request = http.request(`${url}/ship/v1/file?name=${NAME}`, {
    method: 'PUT',
    headers: { ...headersFor('line\n'), 'content-type': 'application/octet-stream' },
  })
  request.on('error', () => {}).write('lin')
  await eventually(() => !fs.existsSync(`${raw}/.incoming/left.tmp`) && filesUnder(raw).length === 1, 'the draft')
  request.destroy()
  await eventually(() => warnings.length > 0, 'the warning')
  assert.equal(filesUnder(raw), [])
})

test('a file over the limit is refused with a hint', async () => {
  const { url, raw } = await startReceiver({ token: TOKEN, maxFileSize: 5 })
  const files = { [NAME]: 'line\n', [rawName(1, 2)]: randomBytes(1 << 22) }
  assert.match((await failureOf(ship(url, files))).message, "over the receiver's 5; raise ship.maxFileSize there")
  assert.equal(contentsOf(raw), { [NAME]: 'line\n' })
})

test('the token is needed, may be replaced, and is never shown', async () => {
  const tokenFile = scratchFile('token', 'the-receivers-first-token\n')
  const { url, raw, warnings } = await startReceiver({ tokenFile })
  const refusal = await failureOf(ship(url, { [NAME]: 'line\n' }))
  assert.match(refusal.message, 'the token was refused')
  assert.is(await upload(url, { headers: { authorization: '' } }), 401)
  assert.equal(filesUnder(raw), [])
  fs.writeFileSync(tokenFile, TOKEN)
  assert.is(await upload(url, {}), 201)

  const echo = await startWebServer((request, response) => {
    response.writeHead(400).end(JSON.stringify({ error: request.headers.authorization }))
  })
  const failures = await Promise.all(
    [
      ship(echo, { [NAME]: 'line\n' }),
      ship(url.replace('//', `//agent:${TOKEN}@`), {}),
      ship(`${url}?token=${TOKEN}`, {}),
      ship(url, {}, { ship: { token: `${TOKEN} and more` } }),
      ship(url, {}, { ship: { token: undefined } }),
      startReceiver({}),
    ].map(failureOf),
  )
  for (const failure of failures.slice(1)) assert.instance(failure, UsageError)
  assert.not.match([refusal, ...failures, ...warnings].join('\n'), TOKEN)
})

test('a file stays in the spool unless the receiver acknowledges its checksum', async () => {
  const cases = [
    ['not as a receiver', (_request, response) => response.end('<h1>Welcome</h1>')],
    ['it answered 502', (_request, response) => response.writeHead(502).end()],
    ['too large for a proxy', (_request, response) => response.writeHead(413).end()],
    ['no answer for 0.2 s', () => {}, '200ms'],
  ]
  for (const [cause, handler, timeout] of cases) {
    const options = await agentOptions({ ship: { giveUpAfter: 0, timeout } })
    const destination = await openDestination(await startWebServer(handler), options)
    assert.match((await failureOf(shipAll(destination, { [NAME]: 'line\n' }))).message, cause)
    assert.equal(contentsOf(destination.spool), { [NAME]: 'line\n' })
  }
})

test.run()
