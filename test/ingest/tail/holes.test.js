import fs from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { createParser } from '#dist/format/parser.js'
import { line, site } from '../../support/collecting.js'
import { sampledTest, seedCount } from '../../support/depth.js'
import { seeded } from '../../support/random.js'
import { textOf } from '../../support/scratch.js'

/** The requests among some lines, without the first byte of the address, which a hole can cut off unnoticed. */
function urlsOf(lines, config) {
  const parser = createParser(config)
  const parsed = lines.filter((each) => each.endsWith('"Mozilla/5.0"')).map((each) => parser.parse(Buffer.from(each)))
  return parsed.flatMap(({ fields }) => fields?.request ?? []).sort()
}

for (let seed = 1; seed <= seedCount(3, 12); seed++) {
  sampledTest(`holes that are filled in later lose and double no request, history ${seed}`, async () => {
    const { below } = seeded(seed)
    const { log, once, landed, config, warnings } = await site()
    const lines = Array.from({ length: 40 }, (_, index) => line(index))
    const bytes = Buffer.from(textOf(lines))
    const lineStart = (offset) => bytes.indexOf(10, offset) + 1
    const isAligned = seed % 3 === 0
    const holes = [300, 1300, 2300].map((start) => {
      const from = start + below(200)
      const hole = [from, from + 100 + below(500)]
      return isAligned ? hole.map(lineStart) : hole
    })
    for (let length = lineStart(holes[2][1]); ; length = Math.min(bytes.length, lineStart(length + 100) || Infinity)) {
      const shown = Buffer.from(bytes.subarray(0, length))
      for (const [from, to] of holes) shown.fill(0, from, to)
      fs.writeFileSync(log, shown)
      await once()
      if (holes.length === 0) break
      const [[from, to]] = holes.splice(below(holes.length), 1)
      if (!isAligned && to - from > 300) holes.push([from + 150, to])
    }
    fs.writeFileSync(log, bytes)
    await once()
    assert.equal(urlsOf(landed(), config), urlsOf(lines, config))
    if (isAligned) assert.equal(landed().sort(), lines.sort())
    assert.equal(warnings, [])
  })
}

test('a hole at the start, and a long one at the end, are read when they are filled', async () => {
  const { log, once, landed, warnings } = await site()
  const lines = Array.from({ length: 9 }, (_, index) => line(index))
  const text = textOf(lines)
  const third = text.length / 3
  for (const [from, to] of [
    [third, 2 * third],
    [0, 2 * third],
    [0, text.length],
  ]) {
    fs.writeFileSync(log, ('\0'.repeat(from) + text.slice(from, to)).padEnd(3_000_000, '\0'))
    await once()
  }
  assert.equal([landed().sort(), warnings], [lines, []])
})

test.run()
