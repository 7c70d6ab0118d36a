import { spawnSync } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import { Worker } from 'node:worker_threads'
import { gzipSync } from 'node:zlib'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { runCollect } from '#dist/ingest/collect.js'
import { attempt, BINARY, eventually, start } from '../support/cli.js'
import { failure, line, linesIn, site } from '../support/collecting.js'
import { filesUnder } from '../support/scratch.js'

test('a missing path and a glob that never matched fail, and leave no data folder', async () => {
  const { dir, log, once: collectOnce } = await site()
  const { status, stderr } = attempt(['collect', log, '--once', '--dir', dir])
  assert.equal([status, stderr], [1, `millrace: ${log}: no such file or folder; check the path\n`])
  assert.match((await failure(collectOnce())).message, 'no file matches')
  assert.is((await failure(collectOnce({ logs: [] }))).name, 'UsageError')
  assert.not(fs.existsSync(dir))
})

test('folders, odd names and empty files are read, and the data folder among them is not', async () => {
  const { folder, config, write, written } = await site()
  const odd = `${folder}/it's a=b [1] (x)`
  fs.mkdirSync(`${odd}/deep`, { recursive: true })
  for (const file of [`${odd}/a "*".log`, `${odd}/deep/b.log`]) write(1, file)
  fs.writeFileSync(`${odd}/empty.log`, '')
  fs.writeFileSync(`${odd}/.a.swp`, '\0\x01')
  const inside = { ...config, dir: `${folder}/data` }
  const counts = []
  for (const log of [`${odd}/a "*".log`, `${odd}/*/*.log`, folder]) {
    const { files, lines } = await runCollect(inside, { logs: [log], once: true })
    counts.push(`${files} ${lines}`)
  }
  assert.equal(counts, ['1 1', '1 1', '3 0'])
  assert.equal(linesIn(filesUnder(`${folder}/data/raw`)), written)
})

test("the tracker's hits are collected by default", async () => {
  const { dir, write, once: collectOnce, landed, written } = await site()
  fs.mkdirSync(`${dir}/tracker`, { recursive: true })
  write(2, `${dir}/tracker/hits-2025-03-10.log`)
  await collectOnce({ logs: [] })
  assert.equal(landed(), written)
})

test('standard input lands once, with its last line, and the time zone is remembered', async () => {
  const { dir, landed } = await site()
  const input = `${line(1)}\ncut`
  const first = attempt(['collect', '-', '--dir', dir, '--timezone', '+08:00'], { input })
  assert.match(first.stdout, 'Collected 2 lines')
  const again = attempt(['collect', '-', '--once', '--dir', dir, '--json'], { input: gzipSync(input) })
  assert.is(JSON.parse(again.stdout).lines, 0)
  assert.equal(landed(), [line(1), 'cut'])

  const { status, stderr } = attempt(['collect', '-', '--dir', dir, '--timezone', 'UTC'], { input })
  assert.is(status, 2)
  assert.match(stderr, 'millrace etl --rebuild --timezone UTC')
})

test('a killed collector does not block the next, and SIGTERM publishes everything', async () => {
  const { dir, raw, log, write, landed, written } = await site()
  for (const signal of ['SIGKILL', 'SIGTERM']) {
    write(2)
    const child = start(['collect', log, '--dir', dir])
    await eventually(() => landed().length === written.length, 'the backlog')
    write(2)
    await eventually(() => filesUnder(raw, '.tmp').length > 0, 'an open file')
    child.kill(signal)
    assert.is((await once(child, 'exit'))[0], signal === 'SIGTERM' ? 0 : null)
  }
  assert.equal([landed(), filesUnder(raw, '.tmp')], [written, []])
})

test('a file whose name is not UTF-8 is reported', async () => {
  const { log, once: collectOnce } = await site()
  fs.writeFileSync(Buffer.from(`${log}.\xff`, 'latin1'), `${line(1)}\n`)
  assert.match((await failure(collectOnce())).message, 'its name is not UTF-8')
})

test('the library collects, and stores the settings in the data folder', async () => {
  const { dir, log, write } = await site()
  const library = await import('#dist/ingest/library.js')
  write(2)
  assert.is((await library.collect({ logs: [log], dir, timezone: '+08:00' })).lines, 2)
  assert.is((await failure(library.collect({ logs: [log], dir, timezone: 'UTC' }))).name, 'UsageError')
})

test('more files than descriptors', async () => {
  const { dir, folder, write, landed, written } = await site()
  for (let index = 0; index < 1100; index++) write(1, `${folder}/${index}.log`)
  const command = [process.execPath, BINARY, 'collect', folder, '--once', '--dir', dir]
  const { status, stderr } = spawnSync('sh', ['-c', 'ulimit -n 1024 && exec "$@"', 'sh', ...command])
  assert.is(status, 0, String(stderr))
  assert.equal(landed().sort(), written.sort())
})

test('it runs in a worker thread, and reports its progress and files', async () => {
  const { config, log, write, published } = await site()
  write(3)
  const code = `
    const { parentPort, workerData: { url, config, logs } } = require('node:worker_threads')
    const seen = []
    const note = (event) => seen.push(event)
    import(url)
      .then(({ runCollect: collect }) => collect(config, { logs, once: true, onProgress: note, onLanded: note }))
      .then(() => parentPort.postMessage(seen.slice(-2)))`
  const workerData = { url: import.meta.resolve('#dist/ingest/collect.js'), config, logs: [log] }
  const [seen] = await once(new Worker(code, { eval: true, workerData }), 'message')
  const { size } = fs.statSync(log)
  assert.equal(seen, [{ done: size, total: size }, ...published()])
})

test.run()
