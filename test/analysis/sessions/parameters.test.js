import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { parseSessionParameters as parse } from '#dist/analysis/sessions/parameters.js'
import { serializeTask } from '#dist/analysis/tasks/shared.js'

test('a value is a scalar, a list, a comma list, or one of those in an array', () => {
  assert.equal(parse({ startAge: ['10'], endAge: 50, includeBots: ['true'], seed: 7, startDate: ['20181101'] }), {
    startAge: 10,
    endAge: 50,
    includeBots: true,
    seed: '7',
    startDate: '2018-11-01',
  })
  for (const written of ['1,2', ' 1, 2,', ['1,2'], [1, 2], [['1', '2']]]) {
    assert.equal(parse({ categoryIds: written }), { categoryIds: ['1', '2'] })
  }
  assert.equal(parse({ cities: [], sex: [''], keywords: null, endAge: '' }), {})
})

test('a comma is literal in a list of two or after a backslash, also after storing', () => {
  for (const [keywords, expected] of [
    [
      ['a,b', 'c\\,d'],
      ['a,b', 'c\\,d'],
    ],
    ['a\\,b,c', ['a,b', 'c']],
    [['a\\,b'], ['a,b']],
    [[' 🎁', ''], ['🎁']],
  ]) {
    assert.equal(parse({ keywords }).keywords, expected)
    assert.equal(parse(JSON.parse(serializeTask({ parameters: { keywords } }).parameters)).keywords, expected)
  }
})

test('each invalid parameter is reported by name', () => {
  for (const [given, message] of [
    [{ startage: 3 }, /unknown parameter startage; did you mean startAge\?/],
    [JSON.parse('{"__proto__": 1}'), /unknown parameter __proto__/],
    [{ startAge: 'ten', sampleSize: -1 }, /startAge: expected a whole number.*\n.*sampleSize/],
    [{ startAge: [1, 2] }, /startAge/],
    [{ endDate: '2018-02-30' }, /endDate: expected a day/],
    [{ startAge: 30, endAge: 20 }, /startAge \(30\) is after endAge/],
    [{ startDate: '2018-11-02', endDate: '2018-11-01' }, /startDate .* is after endDate/],
    [{ keywords: { a: 1 } }, /keywords/],
    [{ includeBots: 'maybe' }, /includeBots/],
    [{ targetPageFlow: '/a' }, /targetPageFlow: expected a list of 2/],
    [[], /must be a JSON object/],
  ]) {
    assert.throws(
      () => parse(given),
      (error) => error.name === 'UsageError' && message.test(error.message),
      String(message),
    )
  }
})

test.run()
