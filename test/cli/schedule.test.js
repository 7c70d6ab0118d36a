import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { runSchedule } from '#dist/etl/schedule.js'
import { eventually, start } from '../support/cli.js'
import { guidLine } from '../support/logs.js'
import { failureOf, pipeline } from '../support/pipeline.js'
import { scratchFile } from '../support/scratch.js'

const YEARLY = '0 0 1 1 *'

/** Keeps a schedule until it first has to wait, or until `turn` stops it. Returns how many turns it took. */
async function turnsOf(run, cron, turn, { waits = false } = {}) {
  const stop = new AbortController()
  let turns = 0
  await runSchedule(await run.config({ schedule: { cron } }), {
    signal: stop.signal,
    run: () => turn(++turns, stop),
    onWaiting: () => waits || setImmediate(() => stop.abort()),
    onWarning() {},
  })
  return turns
}

test('a time that passed while nothing ran is made up at the start, and so is a failed turn', async () => {
  const run = pipeline()
  assert.is(await turnsOf(run, YEARLY, async () => false), 1)
  assert.is(await turnsOf(run, YEARLY, async () => true), 1)
  assert.is(await turnsOf(run, YEARLY, async () => true), 0)
  fs.writeFileSync(`${run.dir}/state/schedule.json`, JSON.stringify({ cron: YEARLY, due: '2020-01-01T00:00:00Z' }))
  assert.is(await turnsOf(run, YEARLY, async () => true), 1)
})

test('turns never overlap, a failed one is survived, and a second schedule is refused', async () => {
  const run = pipeline()
  const events = []
  async function turn(number, stop) {
    events.push(`start ${number}`)
    if (number === 1) {
      events.push((await failureOf(turnsOf(run, YEARLY, turn))).message.includes('already keeps'))
      await new Promise((resolve) => setTimeout(resolve, 1300))
    } else stop.abort()
    events.push(`end ${number}`)
    throw new Error('failed')
  }
  await turnsOf(run, '* * * * * *', turn, { waits: true })
  assert.equal(events, ['start 1', true, 'end 1', 'start 2', 'end 2'])
})

test('times are in the zone of the warehouse, be it a fixed offset', async () => {
  const newYear = { '+08:00': '12-31T16:00', '-03:00': '01-01T03:00', '+05:30': '12-31T18:30', '+00:00': '01-01T00:00' }
  for (const [timezone, due] of Object.entries(newYear)) {
    const run = pipeline({ timezone })
    await turnsOf(run, YEARLY, async () => true)
    assert.match(JSON.parse(fs.readFileSync(`${run.dir}/state/schedule.json`)).due, due)
  }
})

test('a wrong expression is refused', async () => {
  assert.match((await failureOf(turnsOf(pipeline(), 'hourly'))).message, 'not a cron expression')
})

test('the command runs etl, then the jobs up to one that fails, and stops on SIGTERM', async () => {
  const run = pipeline()
  run.land([guidLine({ time: '2025-03-10 12:00:00' })])
  const jobs = [
    { millrace: ['sql', "COPY (SELECT count(*) AS n FROM click_pageviews) TO 'count.csv'"] },
    { shell: 'exit 3' },
    { shell: 'touch never' },
  ]
  const config = scratchFile('millrace.yaml', JSON.stringify({ schedule: { cron: YEARLY, jobs } }))
  const child = start(['schedule', '--config', config, '--dir', run.dir])
  await eventually(() => child.output.includes('next run at'), 'the first turn')
  child.kill('SIGTERM')
  assert.equal(await once(child, 'exit'), [0, null])
  assert.match(child.output, 'exit 3 failed with status 3')
  assert.equal(fs.readdirSync(path.dirname(config)), ['count.csv', 'millrace.yaml'])
  assert.is(fs.readFileSync(path.join(path.dirname(config), 'count.csv'), 'utf8'), 'n\n1\n')
})

test.run()
