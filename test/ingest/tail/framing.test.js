import fs from 'node:fs'
import { gzipSync } from 'node:zlib'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { createParser } from '#dist/format/parser.js'
import { logIdOf, parseRawName } from '#dist/ingest/raw-name.js'
import { extendFingerprint } from '#dist/ingest/tail/fingerprint.js'
import { frame, withoutTrailingHole } from '#dist/ingest/tail/framing.js'
import { newLog } from '#dist/ingest/tail/log-reader.js'
import { age, failure, later, line, site } from '../../support/collecting.js'
import { seeded } from '../../support/random.js'
import { filesUnder, textOf } from '../../support/scratch.js'

const LINES = [line('é'), line('\u0a0a上😀'), line(3)]
const utf16be = (text) => Buffer.from(text, 'utf16le').swap16()

const FORMS = {
  'a UTF-8 mark': (text) => Buffer.from(`\ufeff${text}`),
  'marks on every line': (text) => Buffer.from(text.replace(/^(?=.)/gm, '\ufeff')),
  'UTF-16LE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'UTF-16BE': (text) => utf16be(`\ufeff${text}`),
  'unmarked UTF-16LE': (text) => Buffer.from(text, 'utf16le'),
  'unmarked UTF-16BE': utf16be,
  'holes between lines': (text) => Buffer.from(text.replace(/^(?=.)/gm, '\0'.repeat(5))),
  'holes larger than a batch': (text) => Buffer.from(text.replace(/^(?=.)/gm, '\0'.repeat(2_200_000))),
  'gzip in members that split lines': (text) =>
    Buffer.concat([...text.match(/.{1,50}/gsu).map((part) => gzipSync(part)), Buffer.alloc(100)]),
  'gzipped UTF-16 with no last newline': (text) => gzipSync(Buffer.from(`\ufeff${text.trimEnd()}`, 'utf16le')),
}

for (const [name, encode] of Object.entries(FORMS)) {
  test(`${name}: the same lines and the same log id, however the file grows`, async () => {
    const { log, once, landed, published } = await site()
    const bytes = encode(textOf(LINES))
    for (const length of name.includes('gzip') ? [bytes.length] : [1, 41, (bytes.length >> 1) | 1, bytes.length]) {
      fs.writeFileSync(log, bytes.subarray(0, length))
      await once()
    }
    assert.equal(landed(), LINES)
    assert.equal([...new Set(published().map((file) => parseRawName(file).logId))], [logIdOf(LINES[0])])
  })
}

test('CRLF, stray bytes and blank lines land as logged, and a hole ends a line', async () => {
  const { log, once, landed, published } = await site()
  fs.writeFileSync(log, `${line('a')}\r\n\n${line('\xff\0\xfe')}\ncut${'\0'.repeat(9)}${line('b')}\n`, 'latin1')
  assert.is((await once()).lines, 5)
  assert.equal(landed('latin1'), [`${line('a')}\r`, line('\xff\0\xfe'), line('b'), '', 'cut'])
  assert.is(parseRawName(published()[0]).logId, logIdOf(line('a')))
  assert.match(published()[1], 'event_time=unknown')
})

test('framing and fingerprints do not depend on batching', () => {
  const { below, pick } = seeded(1)
  const pieces = ['\n', '\n', '\r\n', 'abc', 'x'.repeat(19), '\r', '\0', '\0'.repeat(7), '\ufeff', '\u0a00']
  for (let round = 0; round < 600; round++) {
    const encoding = pick(['bytes', 'utf-16le', 'utf-16be'])
    const text = `${Array.from({ length: 40 }, () => pick(pieces)).join('')}\n`
    const bytes = encoding === 'utf-16be' ? utf16be(text) : Buffer.from(text, encoding === 'bytes' ? 'utf8' : 'utf16le')
    const read = (step) => {
      const log = newLog({ start: 0, encoding }, { stream: '', group: '', file: '' })
      const lines = []
      const handler = {
        line: (buffer, start, end) => lines.push(buffer.toString('hex', start, end)),
        overlong: (piece, from, at) => lines.push((at > 0 ? lines.pop() : `${from}:`) + piece.toString('hex')),
      }
      for (let end = 0; end < bytes.length; ) {
        end += step()
        const batch = bytes.subarray(log.offset, end)
        const fresh = below(2) ? batch : withoutTrailingHole(batch, encoding)
        extendFingerprint(log, fresh.subarray(0, frame(log, fresh, handler, { maxLine: 40 })))
      }
      return JSON.stringify({ lines, log })
    }
    assert.is(
      read(() => 1 + below(30)),
      read(() => bytes.length),
    )
  }
})

test('a complete last line lands after a second, and its newline adds nothing', async () => {
  const { log, once, landed } = await site()
  fs.writeFileSync(log, `${line(1)}\n${line(2)}`)
  const { mtimeMs } = fs.statSync(log)
  assert.is((await once()).lines, 2)
  assert.ok(Date.now() - mtimeMs >= 1000)
  for (const text of ['\r', `\n${line(3)}\n`]) {
    fs.appendFileSync(log, text)
    await once()
  }
  assert.equal(landed(), [line(1), line(2), line(3)])
})

test('more text after a landed last line is a line of its own', async () => {
  const { log, once, landed } = await site()
  fs.writeFileSync(log, line(1))
  age(log, 2)
  await once()
  fs.appendFileSync(log, ' "more"\n')
  await once()
  assert.equal(landed(), [line(1), ' "more"'])
})

const CUT = line(2).replace(/ "-".*/, '')
const ENDINGS = {
  'untouched for an hour': (_, once) => later(3601, once),
  compressed: (log) => {
    fs.writeFileSync(`${log}.gz`, gzipSync(fs.readFileSync(log)))
    fs.rmSync(log)
  },
  deleted: (log) => fs.rmSync(log),
  truncated: (log) => fs.truncateSync(log),
}

for (const [name, end] of Object.entries(ENDINGS)) {
  for (const before of [[line(1)], []]) {
    test(`a line cut off after ${before.length} others is held until its file is ${name}`, async () => {
      const { log, once, landed } = await site()
      fs.writeFileSync(log, textOf(before) + CUT)
      age(log, 7200)
      const { held, heldIn, lines } = await once()
      assert.equal({ held, heldIn, lines }, { held: 1, heldIn: [log], lines: before.length })
      await end(log, once)
      for (const _ of [1, 2]) assert.is((await once()).held, 0)
      assert.equal(landed(), [...before, CUT])
    })
  }
}

test('a cut download with an old mtime is held, and its completion makes one line', async () => {
  const { log, once, landed } = await site()
  for (const text of [`${line(1)}\n${CUT}`, `${line(1)}\n${line(2)}`]) {
    fs.writeFileSync(log, text)
    age(log, 86_400)
    await once()
  }
  assert.equal(landed(), [line(1), line(2)])
})

for (const length of [30, CUT.length, CUT.length + 9]) {
  test(`a line that landed cut at byte ${length} lands whole when it is completed`, async () => {
    const { log, once, landed } = await site()
    const part = line(2).slice(0, length)
    fs.writeFileSync(log, `${line(1)}\n${part}`)
    await later(3601, once)
    fs.writeFileSync(log, textOf([line(1), line(2), line(3)]))
    await once()
    assert.equal(landed().sort(), [line(1), part, line(2), line(3)].sort())
  })
}

test('a held line is completed by the copy of a truncated file', async () => {
  const { log, once, landed } = await site()
  fs.writeFileSync(log, `${line(1)}\n${CUT}`)
  await once()
  fs.copyFileSync(log, `${log}.1`)
  fs.truncateSync(log)
  assert.is((await once()).held, 1)
  fs.appendFileSync(`${log}.1`, `${line(2).slice(CUT.length)}\n`)
  await once()
  assert.equal(landed(), [line(1), line(2)])
})

for (const compressed of [false, true]) {
  test(`a line over the limit is set aside whole, and a placeholder lands (gzip: ${compressed})`, async () => {
    const { dir, log, config, once, landed } = await site()
    const [longest, tooLong] = [2 ** 20, 5_000_000].map((length) => line('x'.repeat(length - line('').length)))
    const text = textOf([line(1), longest, tooLong, line(2)])
    if (!compressed) fs.writeFileSync(log, text.slice(0, 4_000_000))
    const first = compressed ? undefined : await once()
    fs.writeFileSync(log, compressed ? gzipSync(text) : text)
    const { lines, setAside } = await once()
    assert.equal([lines + (first?.lines ?? 0), setAside + (first?.setAside ?? 0)], [4, 1])

    const standIn = landed().at(-1)
    assert.ok(textOf(landed()) === textOf([line(1), longest, line(2), standIn]))
    assert.is(createParser(config).parse(Buffer.from(standIn)).kind, 'rejected')
    const kept = filesUnder(`${dir}/set-aside`).map((file) => fs.readFileSync(file, 'utf8'))
    assert.ok(kept.length === 1 && kept[0] === `${tooLong}\n`)
  })
}

test('a file that is not a log is reported, and nothing of it lands', async () => {
  const { below } = seeded(2)
  const noise = Buffer.from(Array.from({ length: 5000 }, () => below(256)))
  for (const [bytes, words] of [
    [noise, 'binary'],
    [gzipSync(noise), 'binary'],
    [Buffer.from(`7z\xbc\xaf\x27\x1c\n${line(1)}\n`, 'latin1'), 'a 7z archive'],
    [`${line(1)}\r${line(2)}\r`, 'text whose lines end in CR alone'],
  ]) {
    const { log, write, once, landed, written } = await site()
    fs.writeFileSync(`${log}.bad`, bytes)
    write(2)
    const { message, summary } = await failure(once())
    assert.ok(message.startsWith(`${log}.bad is not a log: it is ${words}`) && !message.includes('\n'), message)
    assert.equal([summary.lines, landed()], [2, written])
  }
})

test('text in an unknown format lands, and so does a log that begins with junk', async () => {
  const { log, once } = await site()
  fs.writeFileSync(`${log}.a`, '1|2|3\n\x1b[31m4\x1b[0m|5|6\n')
  fs.writeFileSync(`${log}.b`, `${'\x01\x02'.repeat(99)}\n${line(1)}\n`)
  assert.is((await once()).lines, 4)
})

test.run()
