import fs from 'node:fs'
import { gzipSync } from 'node:zlib'
import iconv from 'iconv-lite'
import parquet from 'parquetjs-lite'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { ACTION_FIELDS } from '#dist/etl/load/tables.js'
import { load, readTable } from '#dist/index.js'
import { jsonLines } from '../../support/actions.js'
import { failureOf } from '../../support/pipeline.js'
import { scratch, scratchFile, textOf } from '../../support/scratch.js'

const TABLE = 'user_visit_action'
const ROWS = [
  ['2018-12-13', '1', 'a', '3', '2018-12-13 09:05:00', '重庆小面', null, null, null, null, null, null, '5'],
  ['2018-12-13', '1', 'a', '4', '2018-12-13 09:06:00', null, '007', '8', '1,2', '3', '1', '3,4', null],
]

const delimited = (separator, missing = 'null', rows = ROWS) =>
  rows.map((row) => row.map((cell) => cell ?? missing).join(separator))
const quoted = (separator) =>
  ROWS.map((row) => row.map((cell) => (cell?.includes(',') ? `"${cell}"` : cell)).join(separator))
const file = (content) => scratchFile('rows.txt', Array.isArray(content) ? textOf(content) : content)
const objects = ROWS.map((row) => Object.fromEntries(ACTION_FIELDS.map((field, index) => [field, row[index]])))

async function stored(dir, table = TABLE) {
  const rows = []
  for await (const row of readTable(table, { dir })) rows.push(row)
  return rows.sort((a, b) => a.load_order - b.load_order)
}

async function parquetFile() {
  const path = `${scratch()}/part-0`
  const schema = Object.fromEntries(ACTION_FIELDS.map((field) => [field, { type: 'UTF8', optional: true }]))
  const writer = await parquet.ParquetWriter.openFile(
    new parquet.ParquetSchema({ ...schema, city_id: { type: 'DOUBLE', optional: true } }),
    path,
  )
  for (const row of objects) await writer.appendRow(row)
  await writer.close()
  return path
}

test('every form of a file gives the same rows, so that loading it again adds none', async () => {
  const header = (separator) => ACTION_FIELDS.join(separator)
  const sheet = [
    'Actions, December;;',
    '',
    header(';').toUpperCase().replaceAll('_', ' '),
    ...quoted(';'),
    ';;;;',
  ].join('\r\n')
  const forms = [
    file(delimited('\x01')),
    file(delimited('\t', '\\N').map((line) => `[${line.replace(' 09:', ' 9:')}]`)),
    file(delimited('_', '-1')),
    file(delimited('\t', '-1.0').map((line) => line.replace('\t1\t', '\t1.0\t').replace(/(:00\t)-1.0/, '$1'))),
    file([header('_'), ...delimited('_', '')]),
    file(quoted(',').join('\r')),
    file([
      ACTION_FIELDS.map((field) => `t.${field}`)
        .reverse()
        .join('\t'),
      ...delimited(
        '\t',
        '',
        ROWS.map((row) => row.toReversed()),
      ),
    ]),
    file(`\ufeff${sheet}`),
    file(iconv.encode(sheet, 'utf-16le', { addBOM: true })),
    file(iconv.encode(sheet, 'utf-16be')),
    file(iconv.encode(sheet, 'gbk')),
    file(gzipSync(sheet.replaceAll('2018-12-13', '13/12/2018'))),
    file(sheet.replaceAll('2018-12-13', '12/13/18')),
    jsonLines(objects.map((row) => ({ ...row, user_id: 1, order_category_ids: row.order_category_ids?.split(',') }))),
    await parquetFile(),
  ]
  const dir = scratch()
  const { added, files } = await load(TABLE, forms, { dir })
  assert.equal(
    files.map(({ rows, setAside }) => [rows, setAside]),
    forms.map(() => [2, 0]),
  )
  assert.is(added, 2)
  assert.equal(
    (await stored(dir)).map((row) => ACTION_FIELDS.map((field) => row[field])),
    ROWS,
  )

  const manifest = fs.readFileSync(`${dir}/state/manifest.json`, 'utf8')
  assert.is((await load(TABLE, forms.slice(0, 1), { dir })).added, 0)
  assert.is(fs.readFileSync(`${dir}/state/manifest.json`, 'utf8'), manifest)
})

test('unreadable rows are set aside by line, and a corrected file adds only them', async () => {
  const dir = scratch()
  const [first, second] = delimited('\t')
  const damaged = file([
    first,
    first,
    '',
    second.slice(0, 20),
    second.replace('09:06', '29:06'),
    second.replace('\ta\t', '\t\t'),
  ])
  const { added, files } = await load(TABLE, [damaged], { dir })
  assert.is(added, 2, 'identical rows of one file are separate actions')
  assert.equal(files[0].firstSetAside, [
    { line: 4, reason: 'it has 5 fields, not 13' },
    { line: 5, reason: 'action_time "2018-12-13 29:06:00" is not a time' },
    { line: 6, reason: 'it has no session_id' },
  ])
  await load(TABLE, [damaged], { dir })
  assert.equal((await stored(dir, 'load_rejected')).map(({ line }) => line).sort(), [4, 5, 6])
  assert.is((await load(TABLE, [file([first, first, first, second])], { dir })).added, 2)
})

test('quotes, line breaks and long ids stay as they are, and an unmatched quote affects only its own row', async () => {
  const dir = scratch()
  const csv = [
    'session_id,action_time,search_keyword,note',
    's,2018-12-13,"a ""b"",',
    'c",',
    's,2018-12-13,"open,',
    's,2018-12-13,27" tv,',
  ]
  const phrase = delimited('\t', '', [ROWS[0].with(5, '"red shoes"')])
  const json = '{"session_id":12345678901234567891,"action_time":"2018-12-13","search_keyword":"1234567890123456 🎁"}'
  const { files } = await load(TABLE, [file(csv), file(phrase), file([json, '{"session_id":'])], { dir })
  const rows = await stored(dir)
  assert.equal(
    rows.map((row) => row.search_keyword),
    ['a "b",\nc', '"open', '27" tv', '"red shoes"', '1234567890123456 🎁'],
  )
  assert.is(rows.at(-1).session_id, '12345678901234567891')
  assert.equal([files[0].ignoredColumns, files[2].firstSetAside], [['note'], [{ line: 2, reason: 'it is not JSON' }]])
})

test('a deeply nested JSON value sets its row aside, unless its column is ignored', async () => {
  const row = (more) => `{"session_id":"s","action_time":"2018-12-13",${more}}`
  const [arrays, nested] = ['['.repeat(1e5) + ']'.repeat(1e5), `${'{"a":'.repeat(4e4)}1${'}'.repeat(4e4)}`]
  const lines = [row(`"note":${arrays}`), row(`"page_id":${arrays}`), row(`"page_id":${nested}`), arrays]
  const { added, files } = await load(TABLE, [file(lines)], { dir: scratch() })
  assert.is(added, 1)
  assert.equal(files[0].firstSetAside, [
    { line: 2, reason: 'page_id is not a plain value' },
    { line: 3, reason: 'page_id is not a plain value' },
    { line: 4, reason: 'it is not one JSON object' },
  ])
  assert.match((await failureOf(load(TABLE, [file(arrays)], { dir: scratch() }))).message, 'does not look like')
})

test('an ambiguous or unsupported file is refused with its cause, and nothing is loaded', async () => {
  const dir = scratch()
  const ambiguous = file(['session_id,action_time', 's,01/02/2018 10:00'])
  const western = file(iconv.encode('session_id,action_time,search_keyword\ns,2018-12-13,crème brûlée €', 'cp1252'))
  for (const [refused, cause] of [
    [ambiguous, ':2: 01/02/2018 10:00 may have its day or its month first; give --date-order'],
    [
      file(['session_id,action_time', 's,13/02/2018', 's,02/13/2018']),
      'has its month first, and other dates their day',
    ],
    [western, ':2: this is not UTF-8, UTF-16 or GBK'],
    [file(iconv.encode('session_id,action_time\npromoção,2018-12-13', 'cp1252')), 'not UTF-8'],
    [file(delimited(',', '', [ROWS[0], ROWS[0].slice(0, 12)])), 'is ambiguous'],
    [file(['session_id,action_time,Session ID']), 'two columns are named session_id'],
    [file(['user_id,session_id,page_id']), 'no column is named action_time'],
    [file(['1\tann\tAnn\t30\tcook\tLima']), 'does not look like user_visit_action'],
    [file(JSON.stringify(objects, null, 1)), 'is one JSON document'],
    [file(JSON.stringify(objects)), 'is one JSON document'],
    [file(gzipSync(textOf(delimited('\t'))).subarray(0, -9)), 'gzip data is damaged or cut off'],
    [file(Buffer.from('425a6839314159265359e3', 'hex')), 'is a bzip2 file'],
    [file(Buffer.from('fd377a585a000004e6d6', 'hex')), 'is an xz file'],
    [file('ORC\x11\x00\x00'), 'is an ORC file'],
    [file('PAR1 and no more'), 'cut-off Parquet'],
    [file('PK\x03\x04'), 'save its rows as CSV'],
    [scratch(), 'is a folder'],
  ]) {
    assert.match((await failureOf(load(TABLE, [jsonLines(objects), refused], { dir }))).message, cause)
  }
  assert.equal(fs.readdirSync(dir), [])
  await load(TABLE, [ambiguous, western], { dir, dateOrder: 'dmy', encoding: 'windows-1252' })
  assert.equal(
    (await stored(dir)).map((row) => [row.date, row.search_keyword]),
    [
      ['2018-02-01', null],
      ['2018-12-13', 'crème brûlée €'],
    ],
  )
})

test("a user's last row wins", async () => {
  const dir = scratch()
  await load('user_info', [file(['1,ann,Ann,30,cook,Lima', '2,bob,Bob,41,judge,Oslo', '3,cy,Cy,old,cook,Lima'])], {
    dir,
  })
  const { added } = await load(
    'user_info',
    [file(['2;bob;Bob;41;judge;Oslo;', '1;ann;Ann;30;cook;Rome;f', '1;ann;Ann;31;cook;Rome;f'])],
    { dir },
  )
  assert.is(added, 1)
  assert.equal((await stored(dir, 'user_info')).map((row) => Object.values(row).join()).sort(), [
    '1,ann,Ann,31,cook,Rome,f',
    '2,bob,Bob,41,judge,Oslo,',
  ])
  assert.match((await failureOf(load('user_info', [jsonLines(objects)], { dir }))).message, 'user_visit_action')
})

test.run()
