// Real nginx under load, real logrotate in both of its modes, and a collector that is killed again and again.
import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import http from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'
import { gunzipSync } from 'node:zlib'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { eventually, millrace, start } from '../support/cli.js'
import { linesIn } from '../support/collecting.js'
import { seeded } from '../support/random.js'
import { filesUnder, scratch } from '../support/scratch.js'
import { freePort, installPackages } from './support/system.js'

const KILLS = 26
const CLIENTS = 4

installPackages('nginx-light', 'logrotate')

async function startNginx(folder, log) {
  const port = await freePort()
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${folder};`)
  fs.writeFileSync(
    `${folder}/nginx.conf`,
    `${process.getuid() === 0 ? 'user root;' : ''}
     daemon off; worker_processes 2; pid ${folder}/nginx.pid; events {}
     http { ${temporary.join(' ')} access_log ${log} combined; server { listen 127.0.0.1:${port}; return 200 ok; } }`,
  )
  const nginx = spawn('/usr/sbin/nginx', ['-c', `${folder}/nginx.conf`, '-e', `${folder}/error.log`], {
    stdio: 'inherit',
  })
  process.on('exit', () => nginx.kill())
  await eventually(() => fs.existsSync(`${folder}/nginx.pid`), 'nginx')
  return { port, pid: nginx.pid, stop: () => nginx.kill('SIGQUIT') && once(nginx, 'exit') }
}

/** Sends numbered requests until it is stopped, and then returns their count. */
function startLoad(port) {
  const agent = new http.Agent({ keepAlive: true })
  let [sent, isOver] = [0, false]
  const clients = Array.from({ length: CLIENTS }, async () => {
    while (!isOver) {
      const [response] = await once(http.get({ host: '127.0.0.1', port, agent, path: `/n/${sent++}` }), 'response')
      await once(response.resume(), 'end')
    }
  })
  return async () => {
    isOver = true
    await Promise.all(clients)
    agent.destroy()
    return sent
  }
}

/** Rotates until it is stopped, and then returns the number of rotations. */
function startRotating(folder, log, directives) {
  const conf = `${folder}/logrotate.conf`
  fs.writeFileSync(conf, `${log} {\nrotate 1000\ncompress\n${directives}\n}\n`, { mode: 0o600 })
  let [rotations, isOver] = [0, false]
  const rotating = (async () => {
    for (; !isOver; rotations++) {
      await sleep(700)
      await promisify(execFile)('/usr/sbin/logrotate', ['--force', '--state', `${folder}/rotations`, conf])
    }
  })()
  return async () => {
    isOver = true
    await rotating
    return rotations
  }
}

/** `suffix` follows the log's name in the collector's arguments. */
async function play(seed, suffix, directives) {
  const { below } = seeded(seed)
  const [folder, logs, dir] = [scratch(), scratch(), scratch()]
  const log = `${logs}/access.log`
  fs.writeFileSync(`${folder}/millrace.yaml`, 'collect: { pollInterval: 50ms, sink: { rollSize: 50KB } }\n')
  const args = ['collect', log + suffix, '--dir', dir, '--config', `${folder}/millrace.yaml`]
  const nginx = await startNginx(folder, log)
  const stopLoad = startLoad(nginx.port)
  millrace(...args, '--once')
  const stopRotating = startRotating(folder, log, directives(nginx.pid))

  const journalSize = () => fs.statSync(`${dir}/state/collect/main/positions.jsonl`, { throwIfNoEntry: false })?.size
  for (let kill = 0; kill < KILLS; kill++) {
    const before = journalSize()
    const collector = start(args)
    const exited = once(collector, 'exit')
    await eventually(() => journalSize() !== before || collector.exitCode !== null, 'the collector to start work')
    await sleep(below(2) ? below(100) : below(1800))
    collector.kill('SIGKILL')
    assert.is((await exited)[1], 'SIGKILL', collector.output)
    assert.not.match(collector.output, /not a log|damaged gzip|removed or cut|missing|left unread/)
  }
  const [rotations, sent] = [await stopRotating(), await stopLoad()]
  await nginx.stop()
  const landedBefore = linesIn(filesUnder(`${dir}/raw`, '.log')).length
  millrace(...args, '--once')

  const textOf = (file) => String(file.endsWith('.gz') ? gunzipSync(fs.readFileSync(file)) : fs.readFileSync(file))
  const logged = filesUnder(logs).flatMap((file) => textOf(file).split('\n').filter(Boolean))
  const landed = linesIn(filesUnder(`${dir}/raw`))
  assert.ok(rotations >= 5 && landedBefore > 1000, `${rotations} rotations, ${landedBefore} lines landed between kills`)
  assert.equal(filesUnder(`${dir}/raw`, '.tmp'), [])
  assert.is(new Set(landed).size, landed.length, 'no line landed twice')
  return { sent, logged, landed }
}

const without = (lines, others) => {
  const known = new Set(others)
  return lines.filter((line) => !known.has(line))
}

for (const [given, suffix, placing] of [
  ['a glob', '*', ''],
  ['the live name, with olddir', '', 'olddir old\ncreateolddir'],
]) {
  test(`rename and reopen, given ${given}: every request lands once`, async () => {
    const directives = (pid) => `create\ndelaycompress\n${placing}\npostrotate\nkill -USR1 ${pid}\nendscript`
    const { sent, logged, landed } = await play(1, suffix, directives)
    assert.equal([without(logged, landed), without(landed, logged), landed.length], [[], [], sent])
  })
}

test('copytruncate: every line of every file lands once', async () => {
  const { sent, logged, landed } = await play(2, '*', () => 'copytruncate')
  // A copy may end inside a line that the collector read whole.
  const missing = without(logged, landed).filter((line) => !landed.some((whole) => whole.startsWith(line)))
  assert.equal(missing, [])
  // Lines written between the copy and the truncation are in no file, but the collector may have read them in time.
  for (const line of without(landed, logged)) {
    assert.ok(Number(/^127\.0\.0\.1 .* "GET \/n\/(\d+) HTTP\/1\.1" 200 2 "-" "-"$/.exec(line)?.[1]) < sent, line)
  }
})

test.run()
