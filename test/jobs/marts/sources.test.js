import fs from 'node:fs'
import { gzipSync } from 'node:zlib'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { assertRejects, jsonLines, martWith } from '../../support/mart.js'
import { MASKED_PEOPLE, PEOPLE_MART } from '../../support/masked-people.js'
import { filesUnder } from '../../support/scratch.js'

const SECRET = '10012345678'

const martOf = (source, files, query = 'SELECT id, phone FROM people') =>
  martWith({
    'mart.yaml': JSON.stringify({
      sources: { people: { path: 'data', ...source } },
      masks: { people: { phone: 'phone' } },
    }),
    'dwd/t.sql': query,
    ...Object.fromEntries(Object.entries(files).map(([name, content]) => [`data/${name}`, content])),
  })
const COLUMNS = { columns: ['id', 'phone'] }

test('each mask gives its stated form, counting characters', async () => {
  const mart = await martWith(PEOPLE_MART)
  await mart.build()
  assert.equal(await mart.rows('FROM dwd_people ORDER BY id'), MASKED_PEOPLE)
})

test('no query can see an unmasked value, through an alias or an error', async () => {
  const files = { 'a.jsonl': jsonLines([{ id: 1, phone: SECRET }]) }
  const mart = await martOf(COLUMNS, files, "SELECT phone || '' AS copy FROM people")
  await mart.build()
  assert.equal(await mart.rows('FROM t'), [['100*****678']])
  const error = await assertRejects(
    mart.build({}, { 'dwd/t.sql': 'SELECT CAST(phone AS INT) AS copy FROM people' }),
    /100\*{5}678/,
  )
  assert.not.match(error.stack, SECRET)
  for (const file of filesUnder(mart.config.dir)) assert.not(fs.readFileSync(file).includes(SECRET))
})

test('BOMs, CRLF, blank lines, gzip and other delimiters are accepted', async () => {
  const mart = await martOf(
    { ...COLUMNS, missing: '-' },
    {
      'a.jsonl': `\ufeff{"id":"1","phone":"${SECRET}"}\r\n\r\n  \r\n{"phone":"-","id":2,"more":{"x":1}}`,
      'deep/b.json.gz': gzipSync('{"id":12345678901234567890123}\n'),
      'c.csv': `\ufeff Phone ;ID;\r\n${SECRET};"3;""x""\r\ny";\r\n\r\n;4;\r\n`,
      'd.tsv': 'id\tphone\n5\t-\n\t',
      'e.csv': 'phone, id\n-, 6\n',
      'empty.csv': '',
      _SUCCESS: 'not data',
    },
  )
  await mart.build()
  assert.equal(await mart.rows('FROM t ORDER BY id'), [
    ['1', '100*****678'],
    ['12345678901234567890123', null],
    ['2', null],
    ['3;"x"\r\ny', '100*****678'],
    ['4', null],
    ['5', null],
    ['6', null],
  ])
})

test("a CSV file's columns come from its header, or from the list where it has none", async () => {
  for (const [source, text] of [
    [{}, 'id,phone\n1,2\n'],
    [{ ...COLUMNS, header: false }, '1,2\n'],
  ]) {
    const mart = await martOf(source, { 'a.csv': text })
    await mart.build()
    assert.equal(await mart.rows('FROM t'), [['1', '*****']])
  }
})

test('an empty column gives a warning, and an optional source may have no file', async () => {
  const mart = await martOf(COLUMNS, { 'a.jsonl': '{"ID":1,"phone":2}' })
  await mart.build()
  assert.match(mart.warnings[0], /no record of people has a value for id$/)
  const absent = await martOf({ ...COLUMNS, optional: true }, {})
  assert.is((await absent.build()).tables[0].rows, 0)
})

const good = `{"id":1,"phone":"${SECRET}"}\n`
const BAD_SOURCES = [
  [
    COLUMNS,
    { 'a.jsonl': good, 'b.jsonl': `${good}\n{"phone":"${SECRET}\n${good}` },
    /b.jsonl:3: this line is not one whole JSON object/,
  ],
  [COLUMNS, { 'a.jsonl': `${good}["${SECRET}"]` }, /a.jsonl:2: /],
  [COLUMNS, { 'a.jsonl': `${good}${good.trim()} ${good}` }, /a.jsonl:2: /],
  [COLUMNS, { 'a.jsonl': `${good}{"id":"\\ud800"}` }, /a.jsonl:2: /],
  [COLUMNS, { 'a.jsonl': Buffer.from(`${good}{"id":"é","phone":"${SECRET}"}`, 'latin1') }, /a.jsonl is not UTF-8/],
  [COLUMNS, { 'a.jsonl': Buffer.from(`\ufeff${good}`, 'utf16le') }, /a.jsonl is not UTF-8/],
  [
    COLUMNS,
    { 'a.jsonl.gz': gzipSync(Array.from({ length: 50_000 }, (_, id) => `{"id":${id}}\n`).join('')).subarray(0, -20) },
    /gzip data is damaged/,
  ],
  [
    COLUMNS,
    { 'a.csv': `id,phone\n"1\n",2\n3,${SECRET},4\n` },
    /a.csv:4: this record has 3 fields and the first line has 2/,
  ],
  [COLUMNS, { 'a.csv': `id,phone\n${SECRET}\n` }, /a.csv:2: this record has 1 field/],
  [COLUMNS, { 'a.csv': `id,phone\n1,"${SECRET}\n2,3\n` }, /a.csv:2: a quote is never closed/],
  [COLUMNS, { 'a.csv': `1,${SECRET}\n` }, /a.csv:1: the header has no column id/],
  [{}, { 'a.csv': `1,${SECRET}\n` }, /there is no column phone to mask/],
  [{}, { 'a.jsonl': good }, /list the columns of people/],
  [COLUMNS, { 'a.txt': good }, /does not tell its format/],
  [COLUMNS, {}, /no file matches .*data; check the path/],
]

test('the error for a bad source names the file and line, and quotes no data', async () => {
  for (const [source, files, pattern] of BAD_SOURCES) {
    const error = await assertRejects((await martOf(source, files)).build(), pattern)
    assert.not.match(`${error.stack} ${error.cause}`, SECRET)
  }
})

test('a mask that would apply to nothing is refused', async () => {
  const mart = await martOf(COLUMNS, { 'a.jsonl': good })
  const masking = (masks) => ({
    'mart.yaml': JSON.stringify({ sources: { people: { path: 'data', ...COLUMNS } }, masks }),
  })
  await assertRejects(mart.build({}, masking({ peeple: { phone: 'phone' } })), /no query reads peeple/)
  await assertRejects(
    mart.build({}, masking({ t: { phone: 'phone' } })),
    /masked where it comes in; name a source or a warehouse table: people/,
  )
  await assertRejects(mart.build({}, masking({ people: { phone: 'fone' } })), /expected name, phone, email, password/)
})

test.run()
