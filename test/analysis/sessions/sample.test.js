import { createHash } from 'node:crypto'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { allocateQuotas, drawSample } from '#dist/analysis/sessions/sample.js'
import { loadConfig } from '#dist/config/load.js'
import { withEngine } from '#dist/warehouse/engines/open.js'
import { scratch } from '../../support/scratch.js'

const hoursOf = (...counts) => counts.map((sessions, hour) => ({ hour: String(hour), sessions }))
const quotas = (size, hours, seed = '0') => hours.map(({ hour }) => allocateQuotas(size, hours, seed).get(hour))

/** Sessions s0, s1, … all begin in one hour. */
const withAudience = async (sessions, work) =>
  withEngine(await loadConfig({ dir: scratch() }), async (engine) => {
    const time = "'2024-01-01 10:' || lpad(CAST(n % 60 AS STRING), 2, '0') || ':00'"
    await engine.table(
      'analysis_audience',
      `SELECT 's' || n AS session_id, ${time} AS start_time, ${time} AS end_time FROM range(${sessions}) t(n)`,
    )
    await work(async (size, seed) => (await drawSample(engine, size, seed)).map(({ session_id }) => session_id).sort())
  })

test('hours get their shares by largest remainder', () => {
  assert.equal(quotas(10, hoursOf(47, 16, 37)), [5, 1, 4])
  assert.equal(quotas(1000, hoursOf(2, 1)), [2, 1])
  assert.equal(quotas(0, hoursOf(2, 1)), [0, 0])
})

test('tied hours each win about as often', () => {
  const wins = [0, 0, 0]
  for (let seed = 0; seed < 600; seed++) wins[quotas(1, hoursOf(5, 5, 5), String(seed)).indexOf(1)]++
  assert.ok(
    wins.every((count) => Math.abs(count - 200) < 45),
    String(wins),
  )
})

test('within an hour, every session is drawn about as often', async () => {
  const [sessions, size, seeds] = [40, 10, 80]
  const counts = new Map()
  await withAudience(sessions, async (draw) => {
    for (let seed = 0; seed < seeds; seed++) {
      for (const id of await draw(size, String(seed))) counts.set(id, (counts.get(id) ?? 0) + 1)
    }
  })
  const chance = size / sessions
  const variance = seeds * chance * (1 - chance)
  const chiSquare = [...counts.values()].reduce((sum, count) => sum + (count - seeds * chance) ** 2 / variance, 0)
  assert.is(counts.size, sessions)
  // With 39 degrees of freedom, 99.8% of fair draws fall between these.
  assert.ok(chiSquare > 17 && chiSquare < 74, String(chiSquare))
})

test('a seed draws the sessions with the lowest MD5, whatever the engine', async () => {
  const hash = (id) => createHash('md5').update(`it's:${id}`).digest('hex')
  const hashes = Array.from({ length: 5000 }, (_, n) => `${hash(`s${n}`)} s${n}`).sort()
  await withAudience(5000, async (draw) => {
    for (const size of [1, 300])
      assert.equal(
        await draw(size, "it's"),
        hashes
          .slice(0, size)
          .map((each) => each.slice(33))
          .sort(),
      )
  })
})

test.run()
