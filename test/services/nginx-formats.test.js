// Real nginx logs awkward requests in each escape mode, and what was sent is read back from the warehouse.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import net from 'node:net'
import path from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { readTable } from '#dist/warehouse/read-table.js'
import { attempt, eventually } from '../support/cli.js'
import { scratch } from '../support/scratch.js'
import { freePort, installPackages } from './support/system.js'

const COMBINED = `'$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent '
  '"$http_referer" "$http_user_agent"'`
const JSON_LINE = `'{"time":"$time_iso8601","remote_addr":"$remote_addr","remote_user":"$remote_user",'
  '"request":"$request","status":$status,"referer":"$http_referer","user_agent":"$http_user_agent"}'`
const PIPES = "'$msec|$remote_addr|$remote_user|$request|$status|$http_referer|$http_user_agent'"

/** Each log's format, and whether it must be read with no options. */
const LOGS = {
  default: { format: COMBINED, isDetected: true },
  json: { format: `escape=json ${COMBINED}` },
  none: { format: `escape=none ${COMBINED}` },
  object_default: { format: JSON_LINE, isDetected: true },
  object_json: { format: `escape=json ${JSON_LINE}`, isDetected: true },
  object_declared: { format: `escape=json ${JSON_LINE}` },
  pipes_default: { format: PIPES },
  pipes_none: { format: `escape=none ${PIPES}` },
}

const utf8 = (text) => Buffer.from(text).toString('latin1')

/** The strings are byte text: one character per byte sent. */
const REQUESTS = [
  { url: '/plain' },
  { url: '/say?"hello"&a=\\b\\\\&c=%22', agent: 'Slate 8" tablet' },
  { url: utf8('/café/中文/😀'), agent: utf8('Navigateur é'), referer: utf8('https://example.net/中') },
  { url: '/bad-\xff-byte', agent: 'Caf\xe9' },
  { url: '/backslashes', agent: 'ends in \\', referer: '\\x41 \\n \\u0041' },
  { url: '/controls', agent: 'tab\there \x01\x1b[31m\x7f' },
  { url: '/look-alikes', agent: '{"status":500} [x] - - 200 10', referer: "','a':1}" },
  { url: '/user', user: 'build agent [7]' },
  { url: '/quoted-user', user: utf8('zoë "z" a\\b') },
  { url: `/long?${'x'.repeat(7000)}`, method: 'PROPFIND' },
  { raw: '\x16\x03\x01\x02\xa5\x01' },
]

async function send(port, { raw, method = 'GET', url, agent, referer, user }) {
  const headers = { Host: 'example.com', Connection: 'close', 'User-Agent': agent, Referer: referer }
  if (user) headers.Authorization = `Basic ${Buffer.from(`${user}:password`, 'latin1').toString('base64')}`
  const lines = Object.entries(headers).flatMap(([name, value]) => (value ? `${name}: ${value}\r\n` : []))
  const socket = net.connect(port, '127.0.0.1')
  socket.write(raw ?? `${method} ${url} HTTP/1.1\r\n${lines.join('')}\r\n`, 'latin1')
  await once(socket.resume(), 'close')
}

const folder = scratch()
const sent = { from: 0, to: 0 }

test.before(async () => {
  installPackages('nginx')
  const port = await freePort()
  const logging = Object.entries(LOGS).map(
    ([name, { format }]) => `log_format ${name} ${format}; access_log ${name}.log ${name};`,
  )
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path temp;`)
  fs.writeFileSync(
    path.join(folder, 'nginx.conf'),
    `daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
     http { ${[...logging, ...temporary].join('\n')} server { listen 127.0.0.1:${port}; return 200 ok; } }`,
  )
  const env = { ...process.env, TZ: 'NPT-5:45' }
  const nginx = spawn('/usr/sbin/nginx', ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr'], {
    env,
    stdio: ['ignore', 2, 2],
  })
  const exited = once(nginx, 'exit')
  try {
    await eventually(() => fs.existsSync(path.join(folder, 'nginx.pid')), 'nginx to listen')
    sent.from = Math.floor(Date.now() / 1000) * 1000 - 1000
    for (const request of REQUESTS) await send(port, request)
  } finally {
    nginx.kill('SIGQUIT')
    await exited
    sent.to = Date.now()
  }
})

for (const [name, { format, isDetected }] of Object.entries(LOGS)) {
  test(`what was sent is read back from the log ${name}`, async () => {
    const dir = scratch()
    const options = isDetected ? [] : ['--log-format', `log_format ${name} ${format};`]
    const env = { ...process.env, TZ: 'America/St_Johns', LC_ALL: 'tr_TR.UTF-8' }
    const { status, stdout, stderr } = attempt(['run', path.join(folder, `${name}.log`), '--dir', dir, ...options], {
      env,
    })
    assert.is(status, 0, stdout + stderr)

    const rows = []
    for await (const row of readTable('weblog_origin', { dir })) rows.push(row)
    rows.sort((a, b) => a.dt.localeCompare(b.dt) || a.log_line - b.log_line)
    const text = (bytes = '-') => Buffer.from(bytes, 'latin1').toString()
    assert.equal(
      rows.map((row) => [
        row.remote_addr,
        row.method,
        row.request,
        row.status,
        row.http_user_agent,
        row.http_referer,
        row.remote_user,
      ]),
      REQUESTS.map(({ raw, method = 'GET', url, agent, referer, user }) => {
        return [
          '127.0.0.1',
          raw ? '-' : method,
          text(raw ?? url),
          raw ? '400' : '200',
          text(agent),
          text(referer),
          text(user),
        ]
      }),
    )
    for (const { instant_ms } of rows)
      assert.ok(instant_ms >= sent.from && instant_ms <= sent.to, `${instant_ms} is when it was sent`)
  })
}

test.run()
