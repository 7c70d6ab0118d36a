import fs from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { loadConfig } from '#dist/config/load.js'
import { runCollect } from '#dist/ingest/collect.js'
import { Journal, readJournal } from '#dist/ingest/positions/journal.js'
import { Positions } from '#dist/ingest/positions/positions.js'
import { collectorStatus } from '#dist/ingest/status.js'
import { eventually } from '../../support/cli.js'
import { failure, line, linesIn, site } from '../../support/collecting.js'
import { filesUnder, scratch } from '../../support/scratch.js'

const COPIES = ['positions.jsonl', 'positions.copy.jsonl']
const rewrite = (change) => (file) => fs.writeFileSync(file, change(fs.readFileSync(file, 'utf8')))
const DAMAGE = {
  emptied: rewrite(() => ''),
  'cut short': rewrite((text) => text.slice(0, -20)),
  overwritten: rewrite(() => '{"what": 1}\n'),
  'changed by a digit': rewrite((text) => text.replace('"offset":2', '"offset":1')),
  removed: fs.rmSync,
}

for (const [name, damage] of Object.entries(DAMAGE)) {
  test(`a position file ${name} is recovered from its copy, and refused without one`, async () => {
    const { state, write, once, warnings, landed, written } = await site()
    write(3)
    await once()
    for (const copy of COPIES) {
      damage(`${state}/${copy}`)
      await once()
      assert.match(warnings.pop(), 'recovered from its other copy')
    }
    for (const copy of COPIES) damage(`${state}/${copy}`)
    for (const _ of [1, 2]) assert.match((await failure(once())).message, /is damaged|has no positions/)
    assert.equal(landed(), written)
  })
}

test('positions older than the sink are refused', async () => {
  const { state, write, once, landed, written } = await site()
  const backup = scratch()
  write(2)
  await once()
  fs.cpSync(state, backup, { recursive: true })
  write(2)
  await once()
  for (const copy of COPIES) fs.copyFileSync(`${backup}/${copy}`, `${state}/${copy}`)
  assert.match((await failure(once())).message, 'are out of date')
  assert.equal(landed(), written)
})

test('the journal is compacted as it grows', async () => {
  const folder = scratch()
  const [journal] = await Journal.open(folder, { async confirm() {} }, assert.unreachable)
  for (let turn = 0; turn < 30; turn++) {
    const changes = { big: 'x'.repeat(100_000), [turn]: turn, [turn - 1]: null }
    await journal.prepare(new Map(Object.entries(changes)))()
  }
  assert.equal([...(await readJournal(folder)).keys()].sort(), ['29', 'big'])
  assert.ok(fs.statSync(`${folder}/${COPIES[0]}`).size < 1_500_000)
})

test('only the oldest logs without a file are evicted', () => {
  const positions = new Positions(new Map())
  for (const readAt of [1, 2, 3, 4]) {
    positions.logs.set(`s${readAt}`, { stream: `s${readAt}`, readAt })
    positions.cursors.set(`f${readAt}`, { stream: `s${readAt}` })
  }
  positions.evictOldLogs(2, (id) => id === 'f1')
  assert.equal([...positions.logs.keys(), ...positions.cursors.keys()], ['s1', 's3', 's4', 'f1', 'f3', 'f4'])
})

test('a data folder can be moved', async () => {
  const { dir, log, write, once, written } = await site()
  write(2)
  await once()
  write(2)
  fs.renameSync(dir, `${dir}-moved`)
  await runCollect(await loadConfig({ dir: `${dir}-moved` }), { logs: [log], once: true })
  assert.equal(linesIn(filesUnder(`${dir}-moved/raw`)), written)
})

test('skipToEnd skips existing lines at the first start only', async () => {
  const { log, write, once, landed, written } = await site({ skipToEnd: true })
  fs.writeFileSync(log, `${line('old')}\n`)
  assert.is((await once()).lines, 0)
  write(2)
  fs.copyFileSync(log, `${log}.1`)
  write(1, `${log}.new`)
  await once()
  assert.equal(landed().sort(), written.sort())
})

test('a second collector is refused, and status and metrics report the first', async () => {
  const { config, log, write, once, following } = await site({ metricsPort: 0 })
  let url
  write(3)
  await following(
    async () => {
      await eventually(async () => (await collectorStatus(config)).totals.lines === 3, 'the commit')
      assert.match((await failure(once())).message, `another collector (process ${process.pid}`)
      assert.is((await collectorStatus(config)).running, true)
      const metrics = await (await fetch(url)).text()
      assert.match(metrics, '\nmillrace_collect_lines_read_total 3\n')
      assert.match(metrics, `\nmillrace_collect_bytes_behind{group="default",path="${log}"} 0\n`)
    },
    { onMetrics: (given) => (url = given) },
  )
  assert.is((await collectorStatus(config)).running, false)
})

test('status gives the bytes behind in each file', async () => {
  const { config, log, write, once } = await site()
  const behind = async () => (await collectorStatus(config)).files.map((file) => [file.behind, file.held])
  assert.equal(await behind(), [])
  write(2)
  fs.appendFileSync(log, 'half')
  await once()
  assert.equal(await behind(), [[4, true]])
  fs.appendFileSync(log, ' more\n')
  fs.writeFileSync(`${log}.b`, 'new\n')
  assert.equal((await behind()).flat(), [10, true, 4, false])
  fs.writeFileSync(log, 'x'.repeat(1000))
  assert.equal((await behind())[0], [1000, false])
})

test.run()
