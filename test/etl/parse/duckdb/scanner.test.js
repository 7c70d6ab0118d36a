import path from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { parseRawFiles } from '#dist/etl/parse/duckdb/raw-files.js'
import { Scanner } from '#dist/etl/parse/duckdb/scanner.js'
import { explainRejection } from '#dist/format/explain.js'
import { keptColumns } from '#dist/format/kept-columns.js'
import { createTimeReader } from '#dist/format/line-time.js'
import { createParser } from '#dist/format/parser.js'
import { openDuckDb } from '#dist/warehouse/engines/duckdb/engine.js'
import { damaged, expectedRows, randomHit, settingsWith, WRAPPERS, WRITERS } from '../../../support/formats.js'
import { seeded } from '../../../support/random.js'
import { scratch, scratchFile } from '../../../support/scratch.js'

const SEED = Number(process.env.SEED ?? 1)
const RUN = Number(process.env.RUN_LINES ?? 600)
const iso = ({ ms }) => new Date(ms).toISOString().replace('.000Z', '+00:00')
const writersOf = (...names) => WRITERS.filter(([name]) => names.includes(name)).map(([, write]) => write)
const wrapped =
  ([, wrap], index) =>
  (hit) =>
    wrap(WRITERS[index * 2][1](hit))

const CASES = {
  'every preset': [{}, WRITERS.map(([, write]) => write)],
  'wrapped lines, in a zone': [{ timezone: 'America/New_York' }, WRAPPERS.map(wrapped)],
  'kept fields': [
    { timezone: 'Europe/Berlin', parsing: { keep: ['request_time', 'upstream_addr', 'http_x_forwarded_for'] } },
    writersOf('guid', 'ingress-nginx', 'main', 'json'),
  ],
  'a legacy encoding': [{ parsing: { encoding: 'gbk' } }, writersOf('combined', 'main')],
  'other escape modes': [
    { logFormat: ['escape=json main', 'escape=none combined', 'auto'] },
    writersOf('combined', 'main', 'guid'),
  ],
  'custom formats': [
    {
      logFormat: [
        '$time_iso8601|$remote_addr|$request_method|$request_uri|$status|$http_cookie|$http_user_agent',
        '$msec $http_x_forwarded_for $request $status $http_user_agent $request_time',
        '$time_iso8601 $host $remote_addr:$remote_port "$request_method $uri $server_protocol" $status $http_referer',
        'auto',
      ],
      parsing: { guid: 'cookie_uid', keep: ['cookie_theme'] },
    },
    [
      (hit) =>
        [iso(hit), hit.addr, hit.method, hit.url, hit.status, `theme=${hit.user}; uid=${hit.guid}`, hit.agent].join(
          '|',
        ),
      (hit) =>
        `${hit.ms / 1000}.250 ${hit.addr} ${hit.method} ${hit.url} HTTP/2.0 ${hit.status} ${hit.agent.replace(' ', '')} 0.1`,
      (hit) => `${iso(hit)} a.example ${hit.addr}:80 "${hit.method} ${hit.url} HTTP/1.1" ${hit.status} ${hit.referer}`,
      ...writersOf('combined'),
    ],
  ],
}

/** Generates a run of lines from each writer, mixed with damaged lines and lines in other formats. */
function randomLog(writers, generator) {
  const { random, pick } = generator
  return writers.flatMap((write) =>
    Array.from({ length: RUN }, () => {
      const line = (random() < 0.04 ? pick(WRITERS)[1] : write)(randomHit(generator))
      return Buffer.from(random() < 0.2 ? damaged(line, generator) : line, 'latin1')
    }),
  )
}

/** DuckDB's client drops a byte-order mark from the start of a string. */
const asDuckDbShowsIt = (row) => JSON.parse(JSON.stringify(row).replaceAll('":"\ufeff', '":"'))

let scanned = 0
const { accept } = Scanner.prototype
Scanner.prototype.accept = function (line) {
  const isAccepted = accept.call(this, line)
  scanned += isAccepted
  return isAccepted
}

for (const [name, [options, writers]] of Object.entries(CASES)) {
  test(`the fast path, the exact parser and the collector's time reader agree, and every line counts once: ${name}`, async () => {
    const settings = settingsWith({ dir: scratch(), ...options })
    const lines = randomLog(writers, seeded(SEED))
    const content = Buffer.concat(lines.flatMap((line) => [line, Buffer.from('\n')]))
    const file = { location: scratchFile('a.log', content), bytes: content.length, source: 'a', logId: 1, firstLine: 1 }
    const expected = expectedRows(
      settings,
      lines,
      keptColumns(settings).map((column) => column.name),
    )

    const engine = await openDuckDb(settings)
    scanned = 0
    const parsing = { settings, scratch: path.join(scratch(), 'rows'), splitBytes: 200_000, threads: 1 }
    const [counts] = (await parseRawFiles(engine, [file], parsing)).counts
    for (const [view, rows] of Object.entries({ log_lines: expected.read, rejected_lines: expected.rejected })) {
      const found = await engine.rows(`SELECT ${Object.keys(rows[0])} FROM ${view} ORDER BY log_line`)
      for (const [index, row] of rows.map(asDuckDbShowsIt).entries()) {
        const first = Math.min(row.log_line, found[index]?.log_line ?? Infinity)
        if (JSON.stringify(found[index]) !== JSON.stringify(row))
          assert.equal(found[index], row, lines[first - 1].toString('latin1'))
      }
      assert.is(found.length, rows.length)
    }
    await engine.close()
    const sum = (byDay) => Object.values(byDay).reduce((total, count) => total + count, 0)
    assert.equal(
      [sum(counts.read), sum(counts.rejected), counts.blank],
      [expected.read.length, expected.rejected.length, expected.blank],
    )
    assert.ok(scanned > lines.length / 5, `the fast path took only ${scanned} of ${lines.length} lines`)

    const [parser, times] = [createParser(settings), createTimeReader(settings)]
    let start = 0
    for (const line of lines) {
      const instant = times.instantOf(content, start, start + line.length)
      assert.ok(Object.is(instant, parser.parse(line).instant ?? Number.NaN), line.toString('latin1'))
      start += line.length + 1
    }
    for (const { line } of expected.rejected.filter((_, index) => index % 50 === 0)) {
      const { stoppedAt, line: shown } = explainRejection(settings, line)
      assert.ok(stoppedAt >= 0 && stoppedAt <= shown.length, line)
    }
  })
}

test.run()
