import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { readRecords, splitRecord } from '#dist/connectors/files/delimited.js'
import { assertRejects } from '../../support/mart.js'

async function read(chunks, layout) {
  const records = []
  for await (const some of readRecords(chunks, 'file', layout))
    records.push(...some.map(({ line, fields }) => [line, fields]))
  return records
}

test('records and line numbers do not depend on chunk boundaries', async () => {
  const field = fc.string({ unit: fc.constantFrom('a', ' ', '"', ',', '|', '\n', '\r\n'), maxLength: 4 })
  const file = fc.record({
    rows: fc.array(fc.array(field, { minLength: 2, maxLength: 3 }), { maxLength: 5 }),
    delimiter: fc.constantFrom(',', '||', ' '),
    end: fc.constantFrom('\n', '\r\n', '\r', '\n\n'),
    isEnded: fc.boolean(),
    size: fc.integer({ min: 1, max: 9 }),
  })
  const holds = fc.asyncProperty(file, async ({ rows, delimiter, end, isEnded, size }) => {
    const written = (text) => (/^a*$/.test(text) ? text : `"${text.replaceAll('"', '""')}"`)
    const lines = rows.map((row) => row.map(written).join(delimiter))
    const lineOf = (index) =>
      lines
        .slice(0, index)
        .map((line) => line + end)
        .join('')
        .split(/\r\n?|\n/).length
    const chunks = (lines.join(end) + (isEnded ? end : '')).match(new RegExp(`.{1,${size}}`, 'gs')) ?? []
    assert.equal(
      await read(chunks, { delimiter, quote: '"' }),
      rows.map((row, index) => [lineOf(index), row]),
    )
  })
  await fc.assert(holds, { seed: 1, numRuns: 1000 })
})

test('a quote inside a field is text, and broken quoting is refused', async () => {
  const layout = { delimiter: ',', quote: '"' }
  assert.equal(await read(['5" disk, "b" \n'], layout), [[1, ['5" disk', 'b']]])
  await assertRejects(read(['a\n"b"c,d\n'], layout), /file:2: field 1 goes on after its closing quote/)
  await assertRejects(read(['a\n"', 'x'.repeat(5_000_000)], layout), /file:2: the record is over 4 MB/)
})

test('lenient splitting takes a field with broken quoting literally', () => {
  const split = (text) => splitRecord(text, ',', { lenient: true })
  assert.equal(split('"a"b, "c,\n""d" ,"open,e\rf,').fields, ['"a"b', 'c,\n"d', '"open', 'e\rf', ''])
  assert.equal(split('a,"",,"b"').quoted, [1, 3])
})

test.run()
