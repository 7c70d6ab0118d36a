import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { loadConfig } from '#dist/config/load.js'
import { createServer, startServer } from '#dist/web/server.js'
import { failureOf } from '../support/pipeline.js'
import { scratch } from '../support/scratch.js'

const TOKEN = 'correct-horse-battery'
const contextOf = async (serve) => ({ config: await loadConfig({ dir: scratch(), serve }), warn: assert.unreachable })

async function withServer(serve, work) {
  const server = await createServer(await contextOf(serve))
  const status = async (url, headers, more) => (await server.inject({ url, headers, ...more })).statusCode
  await work(status, server).finally(() => server.close())
}

const post = (payload = {}) => ({ method: 'POST', payload })

test('on loopback, the app answers only to its own names', () =>
  withServer({ allowedHosts: 'Stats.example' }, async (status) => {
    for (const host of ['localhost:4680', '127.0.0.1', '[::1]:80', 'stats.example:443']) {
      assert.is(await status('/api/site', { host }), 200, host)
    }
    for (const host of ['other.example', '127.0.0.1.other.example', 'localhost.other.example:4680']) {
      for (const url of ['/', '/api/site']) assert.is(await status(url, { host, 'x-forwarded-host': 'localhost' }), 403)
    }
  }))

test('a write from another site is refused', () =>
  withServer({}, async (status, server) => {
    const foreign = [
      { origin: 'https://other.example' },
      { origin: 'null' },
      { origin: 'http://localhost:81' },
      { 'sec-fetch-site': 'cross-site' },
      { 'sec-fetch-site': 'same-site' },
    ]
    for (const headers of foreign) assert.is(await status('/api/tasks', { host: 'localhost', ...headers }, post()), 403)
    assert.is(await status('/api/tasks', { 'content-type': 'text/plain' }, post('{}')), 415)
    assert.equal((await server.inject('/api/tasks')).json(), [])
    assert.is(await status('/api/tasks', { host: 'localhost:81', origin: 'http://localhost:81' }, post()), 201)
  }))

test('beyond loopback, the app does not start without a good token', async () => {
  const startWith = async (serve) => failureOf(createServer(await contextOf(serve)))
  assert.match((await startWith({ host: '0.0.0.0' })).message, /needs a token.*MILLRACE_SERVE_TOKEN/)
  assert.match((await startWith({ host: '0.0.0.0', token: 'short' })).message, '16 or more')
})

test('with a token, the API needs it or the cookie of a sign-in', () =>
  withServer({ host: '0.0.0.0', token: TOKEN }, async (status, server) => {
    for (const path of 'site traffic session live tasks tasks/1 tasks/1/result pipeline rejected'.split(' ')) {
      assert.is(await status(`/api/${path}`), 401, path)
    }
    assert.is(await status('/%61pi/site'), 401)
    assert.is(await status('/api/sign-in', { authorization: `Bearer ${TOKEN}x` }, post()), 401)
    assert.is(await status('/api/site', { cookie: `millrace_sign_in=${TOKEN}` }), 401)

    const headers = { authorization: `Bearer ${TOKEN}` }
    assert.is(await status('/api/site', headers), 200)
    const cookie = (await server.inject({ url: '/api/sign-in', headers, ...post() })).headers['set-cookie']
    assert.match(cookie, 'HttpOnly; SameSite=Strict')
    assert.not.match(cookie, TOKEN)
    assert.is(await status('/api/site', { cookie: `a=b; ${cookie.split(';')[0]}` }), 200)
  }))

test('the tracker is served alone, to any host and with no token', () =>
  withServer({ host: '0.0.0.0', only: 'tracker' }, async (status) => {
    for (const url of ['/tracker.js', '/log.gif']) assert.is(await status(url, { host: 'stats.example' }), 200)
    for (const url of ['/', '/app.js', '/api/site']) assert.is(await status(url), 404)
  }))

test('an invalid body gets an error with a remedy', () =>
  withServer({}, async (_status, server) => {
    const errorOf = async (request) => (await server.inject({ url: '/api/tasks', ...request })).json().error
    const form = { 'content-type': 'application/x-www-form-urlencoded' }
    assert.match(await errorOf({ ...post('{}'), headers: form }), 'Content-Type: application/json')
    assert.match(await errorOf(post({ name: 'x'.repeat(64 * 1024) })), 'at most 64 KiB')
  }))

test('bodies and waiting tasks have limits', () =>
  withServer({ maxWaitingTasks: 3 }, async (status) => {
    assert.is(await status('/api/tasks', {}, post({ name: 'x'.repeat(64 * 1024) })), 413)
    const burst = await Promise.all(Array.from({ length: 5 }, () => status('/api/tasks', {}, post())))
    assert.equal(burst.sort(), [201, 201, 201, 429, 429])
  }))

test('a port in use is explained', async () => {
  const first = await startServer(await contextOf({ port: 0, only: 'tracker' }))
  const port = Number(new URL(first.url).port)
  const error = await failureOf(startServer(await contextOf({ port, only: 'tracker' }))).finally(first.close)
  assert.is(error.message, `cannot listen on 127.0.0.1 port ${port}: it is in use; choose another with --port`)
})

test.run()
