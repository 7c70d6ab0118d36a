// Archives as the real compressors, zip and tar write them.
import { execFileSync } from 'node:child_process'
import { once as emitted } from 'node:events'
import fs from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { linesOf } from '../support/archives.js'
import { attempt, eventually, start } from '../support/cli.js'
import { failure, site } from '../support/collecting.js'
import { filesUnder, scratch, textOf } from '../support/scratch.js'
import { installPackages } from './support/system.js'

installPackages('xz-utils', 'zstd', 'bzip2', 'pbzip2', 'zip', 'libarchive-tools')

const [A, B] = ['a', 'b'].map((name) => linesOf(name, 12_000))
const LONG = 'n'.repeat(60)
const TREE = `mkdir -p d/${LONG}/${LONG} d/.git; cp a d/${LONG}/${LONG}/é.log; xz <b >d/b.log.2.xz; echo 1 >d/.git/x; ln -s b.log.2.xz d/link`

/** Runs a script in a folder with the logs `a` and `b`, and returns what it prints. */
function made(script) {
  const cwd = scratch()
  for (const [name, lines] of Object.entries({ a: A, b: B })) fs.writeFileSync(`${cwd}/${name}`, textOf(lines))
  return execFileSync('bash', ['-ec', script], { cwd, maxBuffer: 1 << 28 })
}

const hasAll = (landed, lines = [...A, ...B]) => assert.ok(textOf(landed.sort()) === textOf(lines.toSorted()))

for (const script of [
  'xz -9 <a; head -c 8 /dev/zero; xz --check=crc32 <b',
  'cat a b | xz -T2 --block-size=100000',
  'zstd -qc a; zstd -q --no-check </dev/null; zstd -q --long=27 <b',
  'cat a b | pzstd -q -1 -p 2',
  'bzip2 -1 <a; bzip2 </dev/null; bzip2 -9 <b',
  'cat a b | pbzip2 -b1',
  `${TREE}; zip -qry out.zip d; cat out.zip`,
  'zip -q0 out.zip a b; cat out.zip',
  'zip -q -fz out.zip a b; cat out.zip',
  'zip -q -Z bzip2 out.zip a b; cat out.zip',
  'zip -q - a b | cat',
  'cat a b | zip -q | cat',
  'bsdtar --format zip -cf - a b | gzip',
  `${TREE}; ln d/b.log.2.xz d/hard; tar --format=gnu -cf - d`,
  `${TREE}; tar --format=pax -cJf - d`,
  `${TREE}; tar --format=ustar -cjf - d`,
  `${TREE}; bsdtar --zstd -cf - d`,
  'tar --format=v7 -czf - a; tar -czf - b',
]) {
  test(`it is read as it arrives: ${script.replace(`${TREE}; `, '')}`, async () => {
    const bytes = made(script)
    const whole = await site()
    fs.writeFileSync(whole.log, bytes)
    await whole.once()
    hasAll(whole.landed())
    assert.equal(whole.warnings, [])

    const { log, once, landed, warnings } = await site()
    const unpadded = bytes.findLastIndex((byte) => byte !== 0)
    for (const length of [200, unpadded >> 2, Math.floor(unpadded * 0.8) | 1, bytes.length]) {
      fs.writeFileSync(log, bytes.subarray(0, length))
      await once()
    }
    hasAll(landed())
    assert.equal(
      warnings.map((warning) => warning.includes('ends too soon')),
      [true, true, true],
    )
  })
}

for (const [script, words] of [
  ['zip -q -P secret - a | cat', '/a is encrypted'],
  ['xz --check=sha256 <a', 'pipe xzcat'],
  ['xz --lzma2=dict=96MiB,mf=hc3 <a', 'a dictionary over 64 MB'],
  ['zstd -q --long=28 <a', 'a window over 128 MB'],
  ['truncate -s 1M s; cat a >>s; tar -Scf - s', '/s is stored as a sparse file'],
  ['head -c 1G /dev/zero | tr "\\0" x | zstd -q', 'collect.maxExpansion'],
  ['head -c 3G /dev/zero | zstd -q', 'collect.maxExpansion'],
]) {
  test(`it is refused: ${script}`, async () => {
    const { log, dir, once } = await site()
    fs.writeFileSync(log, made(script))
    assert.match((await failure(once())).message, words)
    assert.ok(filesUnder(dir).reduce((sum, file) => sum + fs.statSync(file).size, 0) < 40 << 20)
  })
}

test('health checks that pack over a thousandfold are within the limit', async () => {
  const { log, once } = await site()
  const probe =
    '10.0.0.1 - - [10/Mar/2025:12:%02d:%02d +0000] \\"GET /up HTTP/1.1\\" 200 2 \\"-\\" \\"kube-probe/1.30\\"\\n'
  const bytes = made(`awk 'BEGIN { for (i = 0; i < 600000; i++) printf "${probe}", i / 60000, i / 1000 % 60 }' | xz -1`)
  fs.writeFileSync(log, bytes)
  const summary = await once()
  assert.is(summary.lines, 600_000)
  assert.ok(summary.bytes > 1000 * bytes.length)
})

test('a zip on standard input is previewed and collected', async () => {
  const { dir, landed } = await site()
  const input = made('truncate -s -1 a; zip -q - a b | cat')
  assert.is(JSON.parse(attempt(['preview', '-', '--json'], { input }).stdout).lines[0].fields.request, '/p/a0')
  const { lines, repeats } = JSON.parse(attempt(['collect', '-', '--once', '--json', '--dir', dir], { input }).stdout)
  assert.equal([lines, repeats], [24_000, 0])
  hasAll(landed())
})

test('kills in the middle of an archive lose and double nothing', async () => {
  const { log, dir, raw, folder, once, landed } = await site()
  const members = Array.from({ length: 12 }, (_, index) => linesOf(`m${index}-`, 20_000))
  for (const [index, lines] of members.entries()) fs.writeFileSync(`${folder}/${index}.member`, textOf(lines))
  execFileSync('bash', ['-ec', 'tar -cf - *.member | bzip2 -1 >access.log'], { cwd: folder })
  fs.writeFileSync(`${folder}/millrace.yaml`, 'collect: { sink: { rollCount: 7000 } }')
  for (const files of [3, 11, 22]) {
    const child = start(['collect', log, '--once', '--dir', dir], { cwd: folder })
    await eventually(() => fs.existsSync(raw) && fs.readdirSync(raw, { recursive: true }).length > files, 'raw files')
    child.kill('SIGKILL')
    await emitted(child, 'exit')
  }
  assert.ok((await once()).lines > 0)
  hasAll(landed(), members.flat())
})

test.run()
