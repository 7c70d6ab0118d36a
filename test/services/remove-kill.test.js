import fs from 'node:fs'
import path from 'node:path'
import { fileURLToPath } from 'node:url'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { runCollect } from '#dist/ingest/collect.js'
import { attempt } from '../support/cli.js'
import { guidLine } from '../support/logs.js'
import { removing } from '../support/removing.js'
import { filesUnder, scratch, textOf } from '../support/scratch.js'

const HER = '203.0.113.77'
const KILLER = fileURLToPath(new URL('../support/kill-at-step.js', import.meta.url))

const line = (addr, time, url = '/') =>
  guidLine({ guid: `visitor-${addr.at(-1)}`, addr, time: `2025-03-${time}:00`, url })

test('a kill at any step leaves all of the lines or none, and the same command finishes the work', async () => {
  const original = removing()
  const hits = [line(HER, '11 09:00', '/log.gif?e=search&k=x'), line('192.0.2.1', '11 09:01', '/log.gif?e=page&u=/hit')]
  await original.run(
    { 'old.log': [line(HER, '10 23:50'), line('192.0.2.1', '10 23:51')] },
    { retention: { rawDays: 1 } },
  )
  fs.mkdirSync(`${original.dir}/tracker`)
  fs.writeFileSync(`${original.dir}/tracker/hits-2025-03-11.log`, textOf(hits))
  await original.run({
    'a.log': [line(HER, '11 00:10'), line('192.0.2.1', '11 00:11')],
    'hers.log': [line(HER, '11 00:12')],
  })
  fs.writeFileSync(`${original.dir}/report.html`, HER)

  function copy() {
    const dir = path.join(scratch(), 'data')
    fs.cpSync(original.dir, dir, { recursive: true })
    return removing({}, dir)
  }
  const stateOf = async (site) => ({
    tables: await site.everything(),
    raw: filesUnder(`${site.dir}/raw`).map((file) => fs.readFileSync(file, 'utf8')),
    tracker: filesUnder(`${site.dir}/tracker`).map((file) => fs.readFileSync(file, 'utf8')),
    isInReport: site.holding(HER).includes(`${site.dir}/report.html`),
  })
  const whole = copy()
  await whole.remove({ address: HER })
  const [before, after] = [await stateOf(original), await stateOf(whole)]

  const outcomes = new Set()
  for (let step = 1; ; step++) {
    const site = copy()
    const env = { ...process.env, KILL_AT: step, NODE_OPTIONS: `--import ${KILLER}` }
    const { signal } = attempt(['remove', '--address', HER, '--yes', '--dir', site.dir], { env })
    if (signal !== 'SIGKILL') break
    assert.is((await runCollect(await site.config(), { once: true })).lines, 0, `step ${step}`)
    await site.etl()
    const state = await stateOf(site)
    outcomes.add(state.isInReport)
    assert.equal(state, state.isInReport ? before : after, `step ${step}`)
    await site.audit()
    if (state.isInReport) await site.remove({ address: HER })
    assert.equal(site.holding(HER), [], `step ${step}`)
  }
  assert.is(outcomes.size, 2)
})

test.run()
