import fs from 'node:fs'
import { gzipSync } from 'node:zlib'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { parseRawName } from '#dist/ingest/raw-name.js'
import { age, linesIn, request, requests, site } from '../../support/collecting.js'
import { filesUnder, textOf } from '../../support/scratch.js'

const probes = (from, to, url = '/up') => requests(from, to, { client: '10.0.0.1', url })
const crlf = (lines) => lines.map((line) => `${line}\r`)

/** Collects each step's files, and expects exactly `expected` to have landed. A step maps names to whole contents. */
async function play(steps, expected, settings) {
  const world = await site(settings)
  let repeats = 0
  for (const step of steps) {
    const logs = Object.entries(step).map(([name, content]) => {
      const file = `${world.folder}/${name}`
      fs.writeFileSync(file, Array.isArray(content) ? textOf(content) : content)
      age(file, 5)
      return file
    })
    repeats += (await world.once({ logs })).repeats
  }
  const landed = world.landed().map((line) => line.replace(/\r$/, ''))
  assert.is(landed.length, expected.length)
  assert.equal(landed.sort(), [...expected].sort())
  return { ...world, repeats }
}

function once(name, steps, expected, repeats) {
  test(name, async () => {
    const result = await play(steps, expected)
    assert.equal(result.warnings, [])
    if (repeats !== undefined) assert.is(result.repeats, repeats)
  })
}

const [A, B, C] = [requests(1, 100), requests(101, 200), requests(201, 300)]
const ALL = [...A, ...B, ...C]

once('known logs joined in another order', [{ a: A, b: B }, { all: [...B, ...C, ...A] }], ALL, 200)
once('the parts of a known concatenation', [{ all: [...C, ...A, ...B] }, { a: A, b: B, c: C }], ALL, 300)
once('a copy with CRLF, or in UTF-16', [{ a: A }, { b: crlf(A), c: Buffer.from(textOf(A), 'utf16le') }], A, 200)
once('a packed slice', [{ a: A }, { 'b.gz': gzipSync(textOf(A.slice(40, 70))) }], A, 30)
test('an edited log lands only its changed line', () => play([{ a: A }, { a: A.with(50, C[0]) }], [...A, C[0]]))
for (const lines of [1, 3, 60]) {
  once(`a tail of ${lines}`, [{ a: A }, { b: A.slice(-lines) }], A, lines)
  const [early, late] = [A, ALL.slice(100 - lines)]
  once(`exports that overlap by ${lines}`, [{ early }, { late }], ALL, lines)
  once(`exports that overlap by ${lines}, the later first`, [{ late }, { early }], ALL, lines)
  const grown = ALL.slice(0, 100 + lines)
  const steps = [{ live: A }, { all: [...C, ...grown, ...requests(301, 320)] }, { live: [...A, ...B] }]
  once(`a live log that had grown by ${lines} when it was joined to others`, steps, requests(1, 320))
}
once(
  'a live log that grows after a cat that began with it',
  [{ live: A }, { all: [...A, ...C] }, { live: [...A, ...B] }],
  ALL,
)
once('the same, if only the cat had been read', [{ all: [...A, ...C] }, { live: [...A, ...B] }], ALL)

const [LONG, OTHER] = [requests(1, 3000), requests(5001, 6000)]
once(
  'the same, where it grows by too little for a checksum to differ',
  [{ live: LONG }, { all: [...LONG, ...OTHER] }, { live: requests(1, 3001) }],
  [...requests(1, 3001), ...OTHER],
)

const ONE = requests(1, 300, { client: '192.0.2.1' })
once(
  "the same, with one visitor's lines",
  [{ live: ONE.slice(0, 5) }, { all: [...ONE.slice(0, 5), ...C] }, { live: ONE.slice(0, 9) }],
  [...ONE.slice(0, 9), ...C],
)

const SOME = ALL.filter((_, index) => index % 3 === 0)
once('a grep of many visitors', [{ a: ALL }, { b: SOME }], ALL, 100)
once('the log after such a grep, and a copy of it', [{ b: SOME }, { a: ALL }, { c: crlf(ALL) }], ALL, 400)

once(
  'a sorted copy with a line more',
  [{ a: [...ALL, A[5]] }, { b: [...ALL, A[5], A[5], request(999)].sort() }],
  [...ALL, A[5], A[5], request(999)],
  301,
)

once('half of a log, and then all of it in another order', [{ a: A }, { b: [...ALL].sort() }], ALL, 100)
once(
  "a long visit's lines, in the middle of two logs",
  [{ a: [A[0], ...ONE.slice(100, 140), A[1]] }, { b: [C[0], ...ONE.slice(100, 140), C[1]] }],
  [A[0], A[1], C[0], C[1], ...ONE.slice(100, 140)],
)

test('two live copies of one log, read in turns', async () => {
  const steps = Array.from({ length: 8 }, (_, turn) => {
    const lines = [...A, ...probes(101, 101 + turn)]
    return turn % 2 ? { a: lines } : { b: crlf(lines) }
  })
  await play(steps, [...A, ...probes(101, 108)])
})

for (const url of ['/up', '/']) {
  const P = probes(1, 40, url)
  const [web1, web2] = [B.slice(0, 10), C.slice(0, 10)]
  for (const [where, join] of Object.entries({
    first: (own) => [...P, ...own],
    last: (own) => [...own, ...P],
    'among requests': (own) => own.flatMap((line, index) => [line, ...P.slice(4 * index, 4 * index + 4)]),
  })) {
    const both = [...join(web1), ...join(web2)]
    once(`two servers with checks of ${url} ${where}`, [{ web1: join(web1) }, { web2: join(web2) }], both, 0)
    once(
      `and then a cat of both (${url} ${where})`,
      [{ web1: join(web1), web2: join(web2) }, { all: crlf(both) }],
      both,
      100,
    )
  }
  test(`a server that begins with the checks of ${url} that another ends with`, async () => {
    const { warnings } = await play([{ a: [...web1, ...P] }, { b: [...P, ...web2] }], [...web1, ...P, ...P, ...web2])
    // Polls of / may as well be an overlap of two exports.
    assert.equal(
      warnings.map((warning) => warning.split(',')[0]),
      url === '/' ? ['b has 40 of its 50 new lines in common with a'] : [],
    )
  })
}

const SCAN = requests(150, 170, { client: '203.0.113.9', status: 404 })
once(
  'a scanner that two sites log alike',
  [{ a: [...A, ...SCAN, ...B] }, { b: [C[0], ...SCAN, ...C.slice(1)] }],
  [...ALL, ...SCAN, ...SCAN],
)

const X = request(100)
once('a request repeated across a rotation', [{ 'access.log.1': A, 'access.log': [X, ...B] }], [...A, X, ...B])
once('a request repeated at the end of an overlap', [{ a: A }, { b: [...A.slice(50), X, ...B] }], [...A, X, ...B])
once(
  'a request repeated at the start of an overlap',
  [{ b: [X, ...B] }, { a: [...A, X, ...B.slice(0, 3)] }],
  [...A, X, ...B],
)
test('a log that holds its own lines twice keeps them, with a warning', async () => {
  const { warnings } = await play([{ a: [...A, ...A] }, { b: crlf([...A, ...A]) }], [...A, ...A])
  assert.match(warnings[0], /^a repeats a stretch of its own lines/)
})

const FLOOD = Array.from({ length: 30 }, (_, index) =>
  request(500 + (index >> 3), { client: `203.0.113.${index % 2}`, url: '/xmlrpc.php' }),
)
once('a flood that goes on across a rotation', [{ 'a.log.1': FLOOD.slice(0, 12), 'a.log': FLOOD.slice(12) }], FLOOD)
test('a flood that is split into files lands whole, with a warning', async () => {
  const { warnings } = await play([{ xaa: FLOOD.slice(0, 12) }, { xab: FLOOD.slice(12) }], FLOOD)
  assert.match(warnings.join(), /^xab has 4 of its 18 new lines in common with xaa/)
})

const QUIET = probes(1, 26_000)
once(
  'a copy that begins with more health checks than a batch holds',
  [{ a: [...QUIET, ...A] }, { b: crlf([...QUIET, ...A]) }],
  [...QUIET, ...A],
)
once(
  'two servers that begin so',
  [{ a: [...QUIET, ...A] }, { 'b.gz': gzipSync(textOf([...QUIET, ...B])) }],
  [...QUIET, ...QUIET, ...A, ...B],
)

test('lines without a time, overlong lines and several days are part of a stretch', async () => {
  const days = [-2, -1, 0, -1, 1].flatMap((day) => requests(86_400 * day + 7, 86_400 * day + 9))
  const lines = ['junk', ...A.slice(0, 20), '', 'x'.repeat(2_500_000), ...days, 'junk']
  const { folder, dir, once, landed } = await site({ maxLineSize: '1KB' })
  for (const [name, content] of Object.entries({ a: lines, b: crlf(lines) })) {
    fs.writeFileSync(`${folder}/${name}`, textOf(content))
    await once({ logs: [`${folder}/${name}`] })
  }
  assert.is(landed().length, lines.length)
  assert.is(filesUnder(`${dir}/set-aside`).length, 1)
})

for (const order of [
  ['early', 'late'],
  ['late', 'early'],
]) {
  test(`lines of one second keep their order across an overlap, ${order[0]} first`, async () => {
    const second = (at) => Array.from({ length: 6 }, (_, index) => request(at, { url: `/${index}` }))
    const lines = [...A, ...second(101), ...B.slice(5, 30), ...second(140), ...C]
    const files = { early: lines.slice(0, 134), late: lines.slice(103) }
    const { published } = await play(
      order.map((name) => ({ [name]: files[name] })),
      lines,
    )
    const rows = published().flatMap((file) => {
      const { logId, firstLine } = parseRawName(file)
      return linesIn([file]).map((line, index) => ({
        line,
        time: /\[.*\]/.exec(line)[0],
        logId,
        number: firstLine + index,
      }))
    })
    rows.sort((a, b) => a.time.localeCompare(b.time) || a.logId - b.logId || a.number - b.number)
    assert.equal(
      rows.map(({ line }) => line),
      lines,
    )
  })
}

const VISITOR = ALL.filter((line) => line.startsWith('192.0.2.7 '))
for (const order of [
  ['access.log', 'export.log'],
  ['export.log', 'access.log'],
]) {
  test(`a grep of one visitor lands with a warning, ${order[0]} first`, async () => {
    const files = { 'access.log': ALL, 'export.log': VISITOR }
    const { warnings } = await play(
      order.map((name) => ({ [name]: files[name] })),
      [...ALL, ...VISITOR],
    )
    assert.is(warnings.length, 1)
    assert.match(
      warnings[0],
      new RegExp(
        `^${order[1]} has 6 of its \\d+ new lines in common with ${order[0]},.* millrace remove --log export.log$`,
      ),
    )
  })
}

test('the log to remove is the extract, even if it is larger than each file that it came from', async () => {
  const posts = requests(1, 60, { client: '203.0.113.9', url: '/xmlrpc.php' }).map((line) =>
    line.replace('GET', 'POST'),
  )
  const part = (from) =>
    posts.slice(from, from + 20).flatMap((line, index) => (index % 4 ? [line] : [line, A[from + index]]))
  const parts = { a: part(0), b: part(20), c: part(40) }
  const { warnings } = await play([{ extract: posts }, parts], [...posts, ...Object.values(parts).flat()])
  assert.equal(
    warnings.map((warning) => warning.split(': ').at(-1)),
    Array(3).fill('millrace remove --log extract'),
  )
})

test('a stretch is found after the time zone has changed, in a format without offsets', async () => {
  const lines = A.map((line) => `id ${line.replace(/\[10\/Mar\/2025:(\S+) .*?\]/, '2025-03-10 $1')}`)
  const { folder, config, once, published } = await play([{ a: lines }], lines)
  config.timezone = 'Asia/Shanghai'
  fs.writeFileSync(`${folder}/b`, textOf([...lines.slice(50), lines[0].replace('00:00:01', '23:00:00')]))
  assert.is((await once({ logs: [`${folder}/b`] })).lines, 1)
  assert.ok(published().every((file) => file.includes('2025-03-10')))
})

test('a few requests with which two logs both begin land with a warning', async () => {
  const [a, b] = [B, C].map((own) => [...A.slice(0, 3), ...own])
  const { warnings } = await play([{ a }, { b }], [...a, ...b])
  assert.match(warnings.join(), /^b has 3 of its 103 new lines in common with a/)
})

test('a log of nothing but the health checks of another lands with a warning', async () => {
  const { warnings } = await play([{ a: probes(1, 40) }, { b: probes(11, 30) }], [...probes(1, 40), ...probes(11, 30)])
  assert.match(warnings.join(), /b has 20 of its 20 new lines in common with a/)
})

test('stretches are recognised without raw files, and a lost index is reported', async () => {
  const { folder, raw, state, once, warnings } = await play([{ a: ALL }], ALL)
  fs.rmSync(raw, { recursive: true })
  fs.writeFileSync(`${folder}/b`, textOf(B))
  assert.is((await once({ logs: [`${folder}/b`] })).lines, 0)
  fs.rmSync(`${state}/lines`, { recursive: true })
  fs.writeFileSync(`${folder}/c`, textOf(C))
  assert.is((await once({ logs: [`${folder}/c`] })).lines, 100)
  assert.match(warnings.join(), /2025-03-10.hashes is missing or damaged/)
})

test('the index forgets the days that retention has dropped everywhere', async () => {
  const { folder, state, config, once } = await play([{ a: A }], A)
  for (const [retention, files] of [
    [{ rawDays: 30 }, 1],
    [{ rawDays: 30, tableDays: 60 }, 0],
  ]) {
    Object.assign(config.retention, retention)
    await once({ logs: [`${folder}/a`] })
    assert.is(filesUnder(`${state}/lines`).length, files)
  }
})

test('a log that is moved into a named group is the same log', async () => {
  const { folder, config, once } = await play([{ a: probes(1, 3) }], probes(1, 3), { groups: {} })
  fs.writeFileSync(`${folder}/a.1.gz`, gzipSync(textOf(probes(1, 4))))
  config.collect.groups.web = { logs: [`${folder}/*.gz`], headers: {} }
  assert.is((await once({ logs: [] })).lines, 1)
})

test('the positions hold no text of a log', async () => {
  const { state } = await play([{ a: A }], A)
  for (const file of filesUnder(state)) assert.not.match(fs.readFileSync(file, 'latin1'), '192.0.2.')
})

test('a log that shares lines with a second log later is warned of again, and once for each', async () => {
  const [first, second] = [1, 201].map((from) =>
    requests(from, from + 199).map((each, n) => (n % 15 ? each : request(from + n, { client: '198.51.100.9' }))),
  )
  const grep = [...first, ...second].filter((each) => each.startsWith('198.51.100.9 '))
  const steps = [{ 'a.log': first, 'b.log': second }, ...[14, 28].map((count) => ({ 'x.log': grep.slice(0, count) }))]
  const { warnings } = await play([...steps, steps.at(-1)], [...first, ...second, ...grep])
  assert.equal(
    warnings.map((warning) => /in common with (\S+),/.exec(warning)[1]),
    ['a.log', 'b.log'],
  )
})

test.run()
