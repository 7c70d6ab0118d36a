import fs from 'node:fs'
import path from 'node:path'
import { gzipSync } from 'node:zlib'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { readSample } from '#dist/ingest/preview.js'
import { COMPRESSORS, FIXTURE_LINES, fixture, linesOf, tar, zip } from '../../support/archives.js'
import { age, failure, site } from '../../support/collecting.js'
import { filesUnder, textOf } from '../../support/scratch.js'

const [A, B, C] = ['a', 'b', 'c'].map((name) => linesOf(name, 30))
const BINARY = Buffer.alloc(300, '\x01\x02')
const CONTAINERS = { zip, tar, 'tar.gz': (members) => gzipSync(tar(members)) }
const sameLines = (actual, expected) => assert.equal(actual.toSorted(), expected.toSorted())

async function siteWith(bytes, settings) {
  const made = await site(settings)
  const file = `${made.log}-saved`
  fs.writeFileSync(file, bytes)
  return { ...made, file }
}

for (const [suffix, pack] of Object.entries(CONTAINERS)) {
  test(`each member of a ${suffix} is a log under its own name, and those that are not are reported`, async () => {
    const { file, config, once, landed, published } = await siteWith(
      pack([
        ['./nginx/', ''],
        ['./nginx/wtmp', BINARY],
        ['./nginx/site.log', textOf(A).trimEnd()],
        ['./nginx/site.log.2.gz', gzipSync(textOf(B))],
        ['./nginx/copy.log', textOf(B)],
        ['./nginx/.swap', textOf(C)],
        ['__MACOSX/nginx/site.log', textOf(C)],
        ['./nginx/old.zip', zip([['old.log.xz', fixture('xz')]])],
      ]),
    )
    for (const lines of [460, 0]) {
      const { message, summary } = await failure(once())
      assert.is(message, `${file}/nginx/wtmp is not a log: it is binary; name only logs, or archives of logs`)
      assert.equal([summary.lines, summary.held], [lines, 0])
    }
    sameLines(landed(), [...A, ...B, ...FIXTURE_LINES])
    const names = published().map((raw) => path.basename(raw).replace(/\.\w{12}-.*/, ''))
    sameLines([...new Set(names)], ['site.log', 'site.log.2', 'old.log'])
    assert.equal((await readSample(config, file, 40)).lines.map(String), [...A, ...B.slice(0, 10)])
  })

  test(`a ${suffix} that is still being written is a warning, and the rest lands later`, async () => {
    const bytes = pack([A, B, C].map((lines, index) => [`${index}.log`, textOf(lines)]))
    const { file, once, landed, warnings } = await siteWith('')
    for (const share of [0.02, 0.5, 0.9]) {
      fs.writeFileSync(file, bytes.subarray(0, Math.floor(bytes.length * share)))
      await once()
    }
    assert.is(warnings.filter((warning) => warning.startsWith(`${file} ends too soon`)).length, 3)
    assert.ok(landed().length >= 60)
    fs.writeFileSync(file, bytes)
    await once()
    sameLines(landed(), [...A, ...B, ...C])
  })

  test(`a ${suffix} that no pattern matches finishes a known log, and its other members wait to be named`, async () => {
    const { log, once, landed, warnings } = await site()
    fs.writeFileSync(log, textOf(A.slice(0, 10)))
    await once({ logs: [log] })
    const archive = `${log}-saved.${suffix}`
    fs.writeFileSync(archive, pack(Object.entries({ 'other.log': textOf(B), 'access.log': textOf(A) })))
    fs.writeFileSync(log, textOf(C))
    await once({ logs: [log] })
    sameLines(landed(), [...A, ...C])
    assert.equal(warnings, [])
    await once({ logs: [log, archive] })
    sameLines(landed(), [...A, ...B, ...C])
  })
}

for (const suffix of Object.keys(COMPRESSORS)) {
  test(`a rotated file packed as ${suffix} finishes its log, and previews`, async () => {
    const { log, config, once, landed, warnings } = await site()
    fs.writeFileSync(log, textOf(FIXTURE_LINES.slice(0, 100)))
    await once({ logs: [log] })
    fs.writeFileSync(`${log}.1.${suffix}`, fixture(suffix))
    fs.writeFileSync(log, textOf(A))
    await once({ logs: [log] })
    sameLines(landed(), [...FIXTURE_LINES, ...A])
    assert.equal(warnings, [])
    assert.equal((await readSample(config, `${log}.1.${suffix}`, 999)).lines.map(String), FIXTURE_LINES)
  })
}

test('an encrypted member, an unknown method and a wrong checksum are named, and the other members land', async () => {
  const bytes = zip([
    ['secret.log', textOf(B), { flags: 1 }],
    ['odd.log', textOf(B), { method: 9 }],
    ['bad.log', 'changed', { method: 0 }],
    ['good.log', textOf(A)],
  ])
  bytes[bytes.indexOf('changed')] ^= 1
  const { file, once, landed } = await siteWith(bytes)
  const problems = (await failure(once())).message.split('\n').map((text) => text.split(/[;,]/)[0])
  const expected = ['secret.log is encrypted', 'odd.log is packed with zip method 9', 'bad.log is a damaged zip file']
  sameLines(
    problems,
    expected.map((text) => `${file}/${text}`),
  )
  sameLines(landed(), A)
})

test('an unchanged archive is not opened again', async () => {
  const bytes = tar([A, B, C, FIXTURE_LINES].map((lines, index) => [`${index}.log`, textOf(lines)]))
  const { file, once } = await siteWith(bytes)
  fs.utimesSync(file, 1e9, 1e9)
  assert.is((await once()).lines, 490)
  // Opening it would now meet a damaged header.
  bytes[bytes.indexOf('2.log')] ^= 1
  fs.writeFileSync(file, bytes)
  fs.utimesSync(file, 1e9, 1e9)
  assert.is((await once()).lines, 0)
  age(file, 10)
  assert.match((await failure(once())).message, 'is a damaged tar file')
})

test('a run that is stopped between members goes on from there', async () => {
  const { once, landed } = await siteWith(gzipSync(tar([A, B, C].map((lines, at) => [`${at}.log`, textOf(lines)]))))
  const stop = new AbortController()
  assert.is((await once({ signal: stop.signal, onProgress: () => stop.abort() })).lines, 30)
  assert.is((await once()).lines, 60)
  sameLines(landed(), [...A, ...B, ...C])
})

test("a data folder's backup is not read, though its millrace.json comes last", async () => {
  const { file, once, landed, warnings } = await siteWith(
    gzipSync(
      tar([
        ['data/raw/event_time=2025-03-10/a.log', textOf(A)],
        ['data/access.log', textOf(B)],
        ['site/raw/access.log', textOf(C)],
        ['site/millrace.json', '', '2'],
        ['data/millrace.json', '{"formatVersion":2}'],
      ]),
    ),
  )
  await once()
  sameLines(landed(), [...B, ...C])
  assert.equal(warnings, [`${file} holds a millrace data folder, which is never read as logs`])
})

for (const [name, pack] of Object.entries({ gzip: gzipSync, zip: (text) => zip([['a.log', text]]) })) {
  test(`${name} past the limit writes little, and a higher limit reads the rest once`, async () => {
    const long = 'x'.repeat(8 << 20)
    const settings = { maxExpansion: '1MB', maxLineSize: '1KB' }
    const { dir, config, once, landed } = await siteWith(pack(textOf([...A, long, ...B])), settings)
    const setAside = () => filesUnder(`${dir}/set-aside`).map((file) => fs.statSync(file).size)
    for (const _ of [1, 2]) assert.match((await failure(once())).message, 'expands past collect.maxExpansion')
    assert.ok(setAside()[0] < 2 << 20)
    config.collect.maxExpansion = 16 << 20
    await once()
    sameLines(
      landed().filter((text) => !text.startsWith('#millrace')),
      [...A, ...B],
    )
    assert.equal([landed().length, setAside()], [61, [long.length + 1]])
  })
}

test('an archive in archives without end is refused', async () => {
  const { once } = await siteWith(Array.from({ length: 12 }).reduce((bytes) => gzipSync(bytes), textOf(A)))
  assert.match((await failure(once())).message, 'is packed too many times')
})

test('nothing lands of a damaged file, so its replacement gives each line once', async () => {
  const text = textOf(linesOf('d', 30_000))
  for (const whole of [gzipSync(text), gzipSync(tar([['a.log', text]])), zip([['a.log', text]])]) {
    const { log, once, landed } = await site()
    const at = whole.length >> 1
    fs.writeFileSync(log, Buffer.from(whole).fill(88, at, at + 4))
    assert.match((await failure(once())).message, 'is a damaged')
    assert.is(landed().length, 0)
    fs.writeFileSync(log, whole)
    assert.is((await once()).lines, 30_000)
  }
})

test('gzip members are read past NUL padding, and compressed data in a text is named', async () => {
  const { log, once, warnings } = await site()
  fs.writeFileSync(
    log,
    Buffer.concat([gzipSync(textOf(A)), Buffer.alloc(40_000), gzipSync(textOf(B)), Buffer.alloc(9)]),
  )
  assert.is((await once()).lines, A.length + B.length)
  fs.writeFileSync(
    `${log}.cat`,
    Buffer.concat([Buffer.from(textOf(linesOf('c', 99))), gzipSync(textOf(A)), Buffer.from('\n')]),
  )
  await once()
  assert.match(warnings.join(), 'access.log.cat has compressed data among its lines')
})

test('skipToEnd passes over every member', async () => {
  const members = Object.entries({ wtmp: BINARY, 'a.log': textOf(A), 'b.log': textOf(B) })
  const { once } = await siteWith(tar(members), { skipToEnd: true })
  assert.is((await failure(once())).summary.lines, 0)
})

test.run()
