import fs from 'node:fs'
import path from 'node:path'
import { gzipSync } from 'node:zlib'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { parseRawFiles } from '#dist/etl/parse/duckdb/raw-files.js'
import { GROUP_ROWS } from '#dist/etl/parse/duckdb/row-writer.js'
import { MAX_LINE_BYTES } from '#dist/format/reasons.js'
import { openDuckDb } from '#dist/warehouse/engines/duckdb/engine.js'
import { settingsWith } from '../../../support/formats.js'
import { combinedLine } from '../../../support/logs.js'
import { failureOf } from '../../../support/pipeline.js'
import { scratch, scratchFile, textOf } from '../../../support/scratch.js'

const settings = settingsWith({ dir: scratch() })
const engine = await openDuckDb(settings)
test.after(() => engine.close())

const long = (url, more) => combinedLine({ time: '2025-03-10 12:00:00', url, ...more })
const short = (url) => long(url).replace(/ "-" .*/, '')
const parse = (files, options) =>
  parseRawFiles(engine, files, { settings, scratch: path.join(scratch(), "it's [1]"), ...options })
const read = async (files, options) => (await parse(files, options)).counts
const column = async (sql, view) =>
  (await engine.rows(`SELECT ${sql} AS value FROM ${view} ORDER BY file_no, log_line`)).map(({ value }) => value)

function rawFile(content, more, name = 'a.log') {
  const location = scratchFile(name, content)
  return { location, bytes: fs.statSync(location).size, source: name, logId: 2 ** 47 + 1, firstLine: 1, ...more }
}

test('byte-order marks, CRLF, empty files and multi-member gzip are parsed', async () => {
  const members = Buffer.concat([gzipSync(`${long('/3')}\n${long('/4').slice(0, 9)}`), gzipSync(long('/4').slice(9))])
  const counts = await read([
    rawFile(`\ufeff${long('/1')}\r\n \r\nheading\r\n${long('/2', { agent: 'Googlebot/2.1' })}`, { firstLine: 2 ** 33 }),
    rawFile(''),
    rawFile(members, {}, 'b.log.gz'),
  ])
  assert.equal(counts, [
    { blank: 1, read: { 20250310: 2 }, rejected: { unknown: 1 } },
    { blank: 0, read: {}, rejected: {} },
    { blank: 0, read: { 20250310: 2 }, rejected: {} },
  ])
  assert.equal(await column("concat_ws(' ', request, file_no, log_line, is_bot)", 'log_lines'), [
    `/1 0 ${2 ** 33} false`,
    `/2 0 ${2 ** 33 + 3} true`,
    '/3 2 1 false',
    '/4 2 2 false',
  ])
  assert.equal(await engine.rows('FROM rejected_lines'), [
    {
      line: 'heading',
      reason: 'unknown format',
      source: 'a.log',
      dt: 'unknown',
      file_no: 0,
      log_id: 2 ** 47 + 1,
      log_line: 2 ** 33 + 2,
    },
  ])
  assert.equal(await read([]), [])
  assert.equal(await column('request', 'log_lines'), [])
})

test('the result does not depend on threads, splits or row groups', async () => {
  const lines = Array.from({ length: GROUP_ROWS + 5001 }, (_, index) =>
    long(`/${index + 1}`, { agent: `a${index % 300}` }),
  )
  const file = rawFile(textOf(lines))
  for (const parallelism of [{ threads: 1 }, { threads: 2, splitBytes: 1_000_000 }]) {
    let bytes = 0
    const counts = await read([file], { ...parallelism, onBytes: (more) => (bytes += more) })
    assert.equal([counts, bytes], [[{ blank: 0, read: { 20250310: lines.length }, rejected: {} }], file.bytes])
    const [{ right }] = await engine.rows(`SELECT count(DISTINCT log_line) AS right FROM log_lines
      WHERE request = '/' || log_line AND http_user_agent = 'a' || (log_line - 1) % 300`)
    assert.is(right, lines.length)
  }
})

test('neighbours tell a cut-off combined line from a common one, wherever the log is divided', async () => {
  const lines = [long('/1'), short('/cut'), long('/2'), short('/3'), short('/4'), long('/5'), short('/last')]
  const check = async (counts) => {
    assert.equal(await column('request', 'log_lines'), ['/1', '/2', '/3', '/4', '/5'])
    assert.equal(await column("reason || ' ' || dt", 'rejected_lines'), ['cut off 20250310', 'cut off 20250310'])
    assert.equal(
      counts.map(({ endsInDoubt }) => Boolean(endsInDoubt)),
      counts.map((_, index) => index === counts.length - 1),
    )
  }
  for (const splitBytes of [1, 200, 10_000]) await check(await read([rawFile(textOf(lines))], { splitBytes }))
  for (const pack of [(text) => rawFile(text), (text) => rawFile(gzipSync(text), {}, 'a.log.gz')]) {
    const files = lines.map((line) => pack(`${line}\n`))
    await check(
      await read(
        files.map((file, index) => ({
          ...file,
          previous: files[index - 1]?.location,
          next: files[index + 1]?.location,
        })),
      ),
    )
  }
})

test('an overlong line is rejected, and its neighbours are parsed', async () => {
  await read([rawFile(textOf([long('/1'), long(`/${'x'.repeat(MAX_LINE_BYTES * 2)}`), long('/3')]))])
  assert.equal(await column('request || log_line', 'log_lines'), ['/11', '/33'])
  assert.equal(await column("reason || ' ' || length(line)", 'rejected_lines'), [`too long ${MAX_LINE_BYTES}`])
})

test('dictionaries, which may hold unused values, are not offered for copying under privacy settings', async () => {
  const offered = []
  for (const privacy of [{}, { addresses: 'truncate' }, { dropQueryParameters: 'token' }]) {
    const { sources } = await parse([rawFile(long('/'))], { settings: settingsWith({ privacy }) })
    if (sources) offered.push(privacy)
  }
  assert.equal(offered, [{}])
})

test('the error names a damaged gzip file, on any thread', async () => {
  const files = [1, 2, 3].map(() => rawFile(gzipSync(long('/')).subarray(0, 40), {}, 'cut.log.gz'))
  assert.match(
    (await failureOf(read(files, { threads: 2, splitBytes: 1 }))).message,
    /cut\.log\.gz: it is not a whole gzip file/,
  )
})

test.run()
