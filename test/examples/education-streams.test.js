import { spawnSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { openPlaces } from '#dist/analysis/places/places.js'
import { makeIpDatabase, makeRecords } from '../../examples/education/streams/records.js'
import { comparable, expectedOf, JOB_FILES, STREAMS } from '../support/education-streams.js'
import { seeded } from '../support/random.js'
import { scratchFile } from '../support/scratch.js'
import { inBatches, runInMemory } from '../support/stream-memory.js'

const topics = makeRecords({ records: 1500, seed: 7 })
const placeOf = await openPlaces(scratchFile('provinces.xdb', makeIpDatabase()))
const jobOf = async (topic) => (await import(STREAMS + JOB_FILES[topic])).default

for (const [topic, texts] of Object.entries(topics)) {
  test(`${topic} gives the batch computation's tables, in any order and batches of any size`, async () => {
    const expected = expectedOf(topic, texts)
    assert.ok(expected.deadLetters.length > 0)
    for (const size of [1, 37, 5000]) {
      const { random } = seeded(size)
      const shuffled = texts.map((text) => [random(), text]).sort(([a], [b]) => a - b)
      const batches = inBatches(
        shuffled.map(([, text]) => text),
        size,
      )
      const { rows, deadLetters } = await runInMemory(await jobOf(topic), batches, { placeOf })
      for (const [table, wanted] of Object.entries(expected.tables)) {
        assert.equal(comparable(rows(table), wanted), comparable(wanted, wanted), table)
      }
      assert.equal(deadLetters.map(({ value }) => String(value)).sort(), expected.deadLetters)
    }
  })
}

test('a span that arrives late takes its share of the effective time from the later one', async () => {
  const span = (ts, te, ps, pe) => JSON.stringify({ uid: 1, videoid: 2, chapterid: 3, cwareid: 4, ts, te, ps, pe })
  const late = [[span(50_000, 70_000, 5, 15), span(80_000, 81_000, 7, 7)], [span(0, 10_000, 0, 10)]]
  const { rows } = await runInMemory(await jobOf('course_learn'), late)
  assert.equal(rows('video_learn_detail')[0].slice(0, 5), [1, 2, 31_000, 15, 20_000])
})

test('a date that does not exist is a dead letter', async () => {
  const { deadLetters } = await runInMemory(await jobOf('register'), [['1\t1\t2019-02-30 10:00:00']])
  assert.is(deadLetters[0].failure, 'not a time: 2019-02-30 10:00:00')
})

test('the jobs type-check as JavaScript, and a wrong column does not', () => {
  const index = fileURLToPath(new URL('../../dist/index.js', import.meta.url))
  const wrong = scratchFile(
    'wrong.mjs',
    `import { runningTotals } from ${JSON.stringify(index)}
     runningTotals('t', { key: { shop: 'string' }, sums: ['cents'] }).add({ shop: 1, cents: 1 })`,
  )
  const files = [...Object.values(JOB_FILES).map((file) => STREAMS + file), wrong]
  const options = '--ignoreConfig --noEmit --strict --checkJs --skipLibCheck --module nodenext --types node'.split(' ')
  const { stdout } = spawnSync('npx', ['--no', '--', 'tsc', ...options, ...files], { encoding: 'utf8' })
  assert.match(stdout, /^\S*wrong\.mjs\(2,\d+\): error TS2322: Type 'number' is not assignable to type 'string'\.\n$/)
})

test.run()
