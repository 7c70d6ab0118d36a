import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { keyedState, runningTotals, slidingWindows, UsageError } from '#dist/index.js'
import { markSeen } from '#dist/jobs/stream/seen-lines.js'
import { inBatches, runInMemory } from '../../support/stream-memory.js'

const totals = runningTotals('totals', { key: { word: 'string' }, sums: ['times'] })
const jobOf = (tables, process) => ({ name: 'test', topic: 'test', tables, process })
const failureOf = (work) =>
  work.then(
    () => assert.unreachable(),
    (error) => error,
  )

test('a window includes its start and excludes its end', async () => {
  const windows = slidingWindows('windows', { size: '3s', slide: '1s', sums: ['times'] })
  const job = jobOf([windows], ({ value }) => [windows.add(Number(value), { times: 1 })])
  const { rows } = await runInMemory(job, [['5000', '5999'], ['6000']])
  assert.equal(rows('windows').sort(), [
    [3000, 6000, 2],
    [4000, 7000, 3],
    [5000, 8000, 3],
    [6000, 9000, 1],
  ])
})

test('a value that its column cannot hold fails only its own record', async () => {
  const job = jobOf([totals], ({ value }) => [totals.add({ word: 'all', times: 1 }), totals.add(JSON.parse(value))])
  const bad = [
    { word: 'x'.repeat(256), times: 1 },
    { word: '\ud800', times: 1 },
    { word: 'a', times: 0.5 },
    { times: 1 },
  ]
  const good = { word: '😀'.repeat(255), times: 2 }
  const { rows, deadLetters } = await runInMemory(job, [[...bad, good].map((row) => JSON.stringify(row))])
  assert.equal(rows('totals'), [
    ['all', 1],
    [good.word, 2],
  ])
  assert.equal(
    deadLetters.map(({ offset }) => offset),
    [0, 1, 2, 3],
  )
  assert.is(deadLetters[2].failure, 'times must be a whole number, not 0.5')
})

test("a failed update undoes its record's other changes", async () => {
  const lists = keyedState('lists', { key: { id: 'integer' }, columns: { items: 'json' } })
  const job = jobOf([totals, lists], ({ value }) => [
    totals.add({ word: 'all', times: 1 }),
    lists.update({ id: 1 }, (row = { items: [] }) => ({ items: row.items.push(value) && row.items })),
    lists.update({ id: 2 }, () => ({ items: JSON.parse(value) })),
  ])
  for (const size of [1, 3]) {
    const { rows, deadLetters } = await runInMemory(job, inBatches(['1', 'broken', '2'], size))
    assert.equal(rows('lists'), [
      [1, '["1","2"]'],
      [2, '2'],
    ])
    assert.equal([rows('totals'), deadLetters.length], [[['all', 2]], 1])
  }
})

test('an update sees its row as stored, whether or not a commit came between', async () => {
  const state = keyedState('state', { key: { id: 'integer' }, columns: { date: 'json', was: 'string' } })
  const job = jobOf([state], () => [state.update({ id: 1 }, (row) => ({ date: new Date(0), was: typeof row?.date }))])
  for (const size of [1, 2])
    assert.is((await runInMemory(job, inBatches(['', ''], size))).rows('state')[0][2], 'string')
})

test('a bug in the job stops it', async () => {
  const run = (process) => failureOf(runInMemory(jobOf([], process), [['a']]))
  const mistyped = () => {
    throw new ReferenceError('vaule is not defined')
  }
  assert.is((await run(mistyped)).message, 'at offset 0 of partition 0: vaule is not defined')
  for (const process of [() => {}, () => [undefined], async () => [totals.add({ word: 'unlisted', times: 1 })]]) {
    assert.instance(await run(process), UsageError)
  }
})

test('a collected line counts once, however often and in whatever order it comes', async () => {
  const job = jobOf([totals], ({ value }) => [totals.add({ word: value, times: 1 })])
  const line = fc.record({ log: fc.constantFrom('a', 'b'), number: fc.integer({ min: 1, max: 12 }) })
  const property = fc.asyncProperty(fc.array(line, { maxLength: 60, size: 'max' }), fc.nat(9), async (lines, size) => {
    const records = lines.map(({ log, number }) => ({
      key: `millrace/1 event_time=unknown/${log}.3f6a8e2b7c90-0b7f3c1e ${number}`,
      value: log + number,
    }))
    const { rows } = await runInMemory(job, inBatches(records, size + 1))
    assert.equal(
      rows('totals'),
      [...new Set(records.map(({ value }) => value))].map((word) => [word, 1]),
    )
  })
  await fc.assert(property, { seed: 1 })
})

test('ranges of seen lines merge', () => {
  const ranges = []
  for (const line of [5, 1, 3, 4, 2, 9, 8]) markSeen(ranges, line)
  assert.equal(ranges, [
    [1, 5],
    [8, 9],
  ])
})

test('an invalid table declaration throws, with the reason', () => {
  const sums = ['n']
  assert.throws(() => runningTotals('a`b', { key: { k: 'string' }, sums }), /not a name/)
  assert.throws(() => runningTotals('t', { key: { k: 'strng' }, sums }), /did you mean string/)
  assert.throws(() => runningTotals('t', { key: { N: 'string' }, sums }), /share a name/)
  assert.throws(() => runningTotals('t', { sums }), /key needs a column/)
  assert.throws(() => slidingWindows('t', { size: '10s', slide: '3s', sums }), /whole slides/)
  assert.throws(() => slidingWindows('t', { size: '1d', slide: '1s', sums }), /whole slides/)
  assert.throws(() => slidingWindows('t', { size: 'long', sums }), /size must be a duration/)
})

test.run()
