import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { repairBoundaries } from '#dist/model/repair.js'
import { countRanges } from '#dist/model/strategy.js'

const TIMEOUT = 10

function sessionize(rows) {
  const result = []
  for (const [index, row] of rows.entries()) {
    const [before, after] = [result.at(-1), rows[index + 1]]
    const follows = before?.visitor === row.visitor && row.instant - before.instant <= TIMEOUT
    const goesOn = after?.visitor === row.visitor && after.instant - row.instant <= TIMEOUT
    result.push({
      ...row,
      visitStart: follows ? before.visitStart : row.instant,
      step: follows ? before.step + 1 : 1,
      stay: goesOn ? after.instant - row.instant : null,
    })
  }
  return result
}

function sessionizeInRanges(rows, cuts) {
  const ranges = [0, ...cuts].map((from, index) => sessionize(rows.slice(from, cuts[index])))
  const ends = ranges.flatMap((own, range) => (own.length > 0 ? { range, head: own[0], tail: own.at(-1) } : []))
  const repairs = repairBoundaries(ends.reverse(), TIMEOUT)
  return ranges.flatMap((own, range) =>
    own.map((row) => {
      const head = repairs.find(
        (r) => r.range === range && r.visitor === row.visitor && r.localStart === row.visitStart,
      )
      return {
        ...row,
        visitStart: head?.visitStart ?? row.visitStart,
        step: row.step + (head?.stepShift ?? 0),
        stay: repairs.find((repair) => repair.rowBeforeCut === row.rowId)?.stay ?? row.stay,
      }
    }),
  )
}

test('any cuts, repaired, give the sessions of no cut', () => {
  const moves = fc.array(fc.record({ newVisitor: fc.nat(5), gap: fc.constantFrom(0, 1, 10, 10, 11) }), {
    maxLength: 30,
  })
  const property = fc.property(moves, fc.array(fc.nat(30), { maxLength: 20 }), (steps, cuts) => {
    let [visitor, instant] = [0, 0]
    const rows = steps.map(({ newVisitor, gap }, rowId) => {
      visitor += Number(newVisitor === 5)
      instant += gap
      return { rowId, visitor, instant }
    })
    assert.equal(
      sessionizeInRanges(
        rows,
        cuts.sort((a, b) => a - b),
      ),
      sessionize(rows),
    )
  })
  fc.assert(property, { seed: 1, numRuns: 2000 })
})

test('a session runs through one-row ranges and past empty ones', () => {
  const alone = (rowId, instant) => ({ rowId, visitor: 7, instant, visitStart: instant, step: 1 })
  const ends = [0, 3, 4].map((range, index) => ({
    range,
    head: alone(index, index * 10),
    tail: alone(index, index * 10),
  }))
  assert.equal(repairBoundaries(ends, TIMEOUT), [
    { range: 3, visitor: 7, localStart: 10, visitStart: 0, stepShift: 1, rowBeforeCut: 0, stay: 10 },
    { range: 4, visitor: 7, localStart: 20, visitStart: 0, stepShift: 2, rowBeforeCut: 1, stay: 10 },
  ])
})

test('auto picks ranges for skewed data and for data beyond the memory budget', () => {
  const auto = { strategy: 'auto', memory: 2 ** 30 }
  assert.is(countRanges({ total: 1e6, largest: 500 }, auto), undefined)
  assert.is(countRanges({ total: 10, largest: 10 }, auto), undefined)
  assert.ok(countRanges({ total: 1e6, largest: 5e5 }, auto) > 1)
  assert.ok(countRanges({ total: 3e8, largest: 500 }, auto) > countRanges({ total: 3e7, largest: 500 }, auto))
  assert.is(countRanges({ total: 3e7, largest: 3e7 }, { ...auto, strategy: 'plain' }), undefined)
  assert.is(countRanges({ total: 5, largest: 1 }, { ...auto, strategy: 'range', partitions: 9 }), 9)
})

test.run()
