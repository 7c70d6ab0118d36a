import { gzipSync } from 'node:zlib'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { DecodedContent } from '#dist/ingest/archives/decoded-content.js'
import { ExpansionMeter, NO_LIMITS } from '#dist/ingest/archives/expansion.js'
import { gunzip } from '#dist/ingest/archives/gzip.js'
import { walkArchive } from '#dist/ingest/archives/members.js'
import { bufferContent, bytesAt, WINDOW_BYTES } from '#dist/ingest/tail/content.js'
import { COMPRESSORS, FIXTURE_LINES, fixture, tar, zip } from '../../support/archives.js'
import { textOf } from '../../support/scratch.js'

const TEXT = textOf(FIXTURE_LINES)
const HALVES = [TEXT.slice(0, 9000), TEXT.slice(9000)]
const unlimited = () => new ExpansionMeter(NO_LIMITS, 0)

/** The members' text, joined, and the kinds of fault met. */
async function unpack(bytes) {
  let text = ''
  const faults = new Set()
  for await (const { content, fault } of walkArchive(bufferContent(bytes, 0), unlimited())) {
    if (content) text += (await bytesAt(content, 0, 1 << 16)).toString('latin1')
    if (fault ?? content.fault) faults.add((fault ?? content.fault).kind)
  }
  return { text, faults: [...faults] }
}

const members = (options) => HALVES.map((half, index) => [`${index}.log`, half, options])
const PACKED = {
  ...Object.fromEntries(Object.keys(COMPRESSORS).map((suffix) => [suffix, fixture(suffix)])),
  zip: zip(members()),
  'zip with descriptors': zip(members({ flags: 8 })),
  'stored zip with descriptors': zip(members({ method: 0, flags: 8 })),
  'tar.gz': gzipSync(tar(members())),
  'xz in a zip': zip([['a.xz', fixture('xz'), { method: 0 }]]),
}

/** The first and last positions, where the headers are, and some between. */
const positionsIn = ({ length }) =>
  Array.from({ length }, (_, at) => at).filter((at) => at < 12 || at > length - 6 || at % (length >> 4) === 0)

for (const [name, bytes] of Object.entries(PACKED)) {
  test(`${name} is read whole, and is cut short at any other length`, async () => {
    assert.equal(await unpack(bytes), { text: TEXT, faults: [] })
    for (const length of positionsIn(bytes).slice(1)) {
      const { text, faults } = await unpack(bytes.subarray(0, length))
      assert.equal(faults, ['cut short'], `${length} bytes`)
      assert.ok(TEXT.startsWith(text) || !text.includes('\n'), `${length} bytes`)
    }
  })

  test(`a changed byte in ${name} never changes the text unnoticed`, async () => {
    for (const at of positionsIn(bytes).filter((at) => at >= 10)) {
      const changed = Buffer.from(bytes)
      changed[at] ^= 0x10
      const { text, faults } = await unpack(changed)
      assert.ok(faults.length > 0 || text === TEXT, `byte ${at}`)
    }
  })
}

test('a zip that ends within a descriptor gives none of it as text', async () => {
  const bytes = PACKED['stored zip with descriptors']
  for (let extra = 0; extra <= 20; extra++) {
    const { text } = await unpack(bytes.subarray(0, bytes.indexOf('PK\x07\x08') + extra))
    assert.ok(HALVES[0].startsWith(text) && text.length > 8980)
  }
})

function counted(bytes) {
  const counter = { passes: 0 }
  function decompress(source) {
    counter.passes++
    return gunzip(source)
  }
  const content = new DecodedContent(bufferContent(gzipSync(bytes, { level: 1 }), 0), decompress, unlimited())
  return Object.assign(counter, { content })
}

test('going back to the previous read, and two windows more, does not start again', async () => {
  const bytes = Buffer.alloc(16 << 20, TEXT)
  const counter = counted(bytes)
  for (const position of [5 << 20, 9 << 20, (5 << 20) - 2 * WINDOW_BYTES]) {
    assert.ok(
      (await bytesAt(counter.content, position, 4 << 20)).equals(bytes.subarray(position, position + (4 << 20))),
    )
  }
  assert.is(counter.passes, 1)
})

test('going back to the start of each member of a tar.gz takes one more pass in all', async () => {
  const size = 5 << 20
  const counter = counted(tar([0, 1, 2, 3].map((index) => [`${index}.log`, Buffer.alloc(size, `${index}${TEXT}`)])))
  const firsts = []
  for await (const { content } of walkArchive(counter.content, unlimited())) {
    await bytesAt(content, size - 10, 10)
    firsts.push(String(await bytesAt(content, 0, 1)))
  }
  assert.equal([firsts, counter.passes], [['0', '1', '2', '3'], 2])
})

test('the limit counts what a log would not hold, and not a high ratio', () => {
  function megabytesAllowed(chunkAt, fileSize = 1 << 20) {
    const measure = new ExpansionMeter({ maxExpansion: 2 << 20, maxLineSize: 1024 }, fileSize).track()
    let count = 0
    try {
      for (; count < 1600; count++) measure(chunkAt(count))
    } catch (error) {
      assert.match(error.message, 'collect.maxExpansion')
    }
    return Math.round(count / 16)
  }
  const filled = (text) => () => Buffer.alloc(1 << 16, text)
  const probes = (second) => Buffer.alloc(1 << 16, `10.0.0.1 ${second} GET /up\n`)
  const doubleSpaced = (second) => Buffer.alloc(1 << 16, `10.0.0.1 ${second} GET /up\n\n`)
  const kinds = [filled('x1'), filled('a\nb\n'), filled('\0'), filled('1\n'), filled(`${'1'.repeat(127)}\n`)]
  kinds.push(probes, doubleSpaced)
  assert.equal(
    kinds.map((kind) => megabytesAllowed(kind)),
    [2, 2, 64, 0, 16, 100, 100],
  )
  assert.is(megabytesAllowed(probes, 1000), 21)
})

test.run()
