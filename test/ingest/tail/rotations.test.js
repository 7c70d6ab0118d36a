// biome-ignore-all assist/source/organizeImports: the disk must be patched before the collector loads
import { Crash, disk } from '../../support/faulty-disk.js'
import fs from 'node:fs'
import path from 'node:path'
import { gzipSync } from 'node:zlib'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { Journal } from '#dist/ingest/positions/journal.js'
import { age, failure, later, line, unprivileged } from '../../support/collecting.js'
import { GUESSED, LOST, NO_TRACE, OLDER, plainSite } from '../../support/plain-site.js'
import { sampledTest, seedCount } from '../../support/depth.js'
import { seeded } from '../../support/random.js'
import { rotator } from '../../support/rotating.js'
import { scratch } from '../../support/scratch.js'

const HISTORIES = seedCount(4, 90)

const dayOf = (serial) => new Date(Date.UTC(2025, 2, 1 + serial)).toISOString().slice(0, 10)
const SCHEMES = [
  (age) => `access.log.${age}`,
  (age) => `access.log.${age - 1}`,
  (age) => `access.${age}.log`,
  (age) => `old/access.log.${age}`,
  (_, serial) => `access.log-${dayOf(serial).replaceAll('-', '')}`,
  (_, serial) => `access.log.${1741564800 + serial}`,
  (_, serial) => `access-${dayOf(serial)}.log`,
  (_, serial) => `access-${dayOf(serial)}T12-00-00.000-size.log`,
  (_, serial) => `archive/access-${dayOf(serial)}.log`,
]
const NEIGHBOURS = 'access_ssl.log access.log.bak access2.log access-1.log site2/access.log site2/access.log.1'.split(
  ' ',
)

async function play(seed) {
  const { below, pick } = seeded(seed)
  // A kill can tear one copy of the positions, and a log that was empty cannot show how its rotated files are named.
  const ignored = new RegExp(`recovered from its other copy|${GUESSED.source}`)
  const { dir, log, write, once, check, skip } = await plainSite('access.log', {}, ignored)
  disk.watch(dir)
  const flip = () => below(2) === 0
  const style = { packFrom: pick([1, 2, Infinity]), copies: flip(), creates: flip(), keepsMtime: flip() }
  const rotate = rotator(log, { nameOf: SCHEMES[(seed * 2) % SCHEMES.length], ...style })
  const olderFiles = below(3)
  for (let count = 0; count < olderFiles; count++) {
    skip('access.log')
    rotate()
  }
  for (const name of NEIGHBOURS) skip(name)
  write(below(3))
  await check(...(olderFiles > 0 ? [OLDER] : []))

  async function crash() {
    disk.crashAfter(below(25))
    await once().catch((error) => assert.instance(error, Crash))
    disk.crashAfter(Infinity)
  }
  function replaceNeighbour() {
    const name = pick(NEIGHBOURS)
    fs.rmSync(path.join(log, '..', name))
    skip(name)
  }
  const grow = () => write(1 + below(3))
  const growAndRotate = () => [grow(), rotate()]
  const actions = [grow, rotate, growAndRotate, growAndRotate, growAndRotate, replaceNeighbour, () => check(), crash]
  for (let step = 0; step < 16; step++) await pick(actions)()
  await check()
}

for (let seed = 1; seed <= HISTORIES; seed++) sampledTest(`rotation history ${seed}`, () => play(seed))

test('an older file that turns up later is mentioned, and a newer one with an old mtime is read', async () => {
  const { log, write, check, skip } = await plainSite()
  fs.writeFileSync(log, '')
  write(1)
  await check()
  skip('access.log.7', '09')
  await check(OLDER)
  fs.renameSync(log, `${log}.2`)
  write(2, `${log}.1`)
  age(`${log}.1`, 86_400)
  await check()
})

test('a log that a glob meets later is read with its rotated files', async () => {
  const { folder, write, check } = await plainSite('*.log')
  write(1)
  await check()
  for (const name of ['b.log.2', 'b.log.1', 'b.log']) write(1, `${folder}/${name}`)
  await check()
})

test('an unusual name counts once the log has been found under one like it', async () => {
  const { log, write, check, skip } = await plainSite()
  const rotate = rotator(log, { nameOf: (age) => `access-${age}.log`, packFrom: 1 })
  write(1)
  await check()
  for (const _ of [1, 2, 3]) [write(1), rotate()]
  skip('access.1.log')
  await check(/nothing shows them to be rotated files.*access\.1\.log/)
  await check()
})

test("a neighbour that begins with all of the log's lines is not its continuation", async () => {
  const { folder, log, write, check, skip } = await plainSite()
  write(2)
  await check()
  for (const name of ['access_ssl.log', 'access-1.log']) [fs.copyFileSync(log, `${folder}/${name}`), skip(name)]
  await check()
  rotator(log, { packFrom: 1 })()
  await check()
})

test('rotated files that arrive ahead of the new live file are read when it comes', async () => {
  const { folder, log, write, once, check } = await plainSite()
  write(1)
  await check()
  fs.copyFileSync(log, `${folder}/access-20250310.log`)
  for (const day of [10, 11]) write(1, `${folder}/access-202503${day}.log`)
  await once()
  fs.rmSync(log)
  write(1)
  await check()
})

test('a log that was empty is followed to any name by its inode', async () => {
  const { folder, log, write, check } = await plainSite()
  write(0)
  await check()
  write(2)
  fs.renameSync(log, `${folder}/yesterday`)
  write(1)
  await check()
})

test("a link's rotated files are beside its target", async () => {
  const { log, write, check } = await plainSite()
  const target = `${scratch()}/0.log`
  write(1, target)
  fs.symlinkSync(target, log)
  await check()
  const rotate = rotator(target, { nameOf: (_, serial) => `0.log.2025031${serial}-120000`, packFrom: 1 })
  for (const _ of [1, 2, 3]) [write(1), rotate()]
  await check()
})

for (const [name, options, linesBefore] of [
  ['rotate 0', { keep: 0 }, 1],
  ['rotate 0 of a log that was empty', { keep: 0 }, 0],
  ['copytruncate with rotate 0', { keep: 0, copies: true }, 1],
  ['too few files kept', { keep: 2, packFrom: 1 }, 1],
]) {
  test(`lost lines are a warning, once: ${name}`, async () => {
    const { log, write, check, skip } = await plainSite()
    const rotate = rotator(log, options)
    write(linesBefore)
    await check()
    skip('access.log')
    rotate()
    for (let count = 0; count < options.keep; count++) [write(1), rotate()]
    write(1)
    await check(linesBefore > 0 ? LOST : NO_TRACE)
    await check()
  })
}

test('a gap among the numbers is a warning, and files that are put back are read', async () => {
  const { log, write, check, expect } = await plainSite()
  const rotate = rotator(log)
  write(1)
  await check()
  rotate()
  for (const count of [0, 1]) [write(count), rotate()]
  fs.rmSync(`${log}.2`)
  await check(/number 2 of .*access\.log is gone/)
  fs.writeFileSync(`${log}.2.gz`, gzipSync(expect(line('back'))))
  await check()
})

test('a deleted file that a folder matched is a warning only if it was growing', async () => {
  const { folder, log, write, check } = await plainSite('.')
  const [finished, aged] = [`${folder}/export.log`, `${folder}/access.log.9`]
  for (const file of [log, finished, aged, `${folder}/other.log`]) write(1, file)
  await check()
  for (const file of [log, finished]) write(1, file)
  await check()
  write(1)
  await check()
  for (const file of [finished, aged]) fs.rmSync(file)
  for (const file of [log, aged]) write(1, file)
  await check()
  fs.rmSync(log)
  await check(LOST)
})

test('a named log that is deleted, with no rotated file, is still a missing path', async () => {
  const { log, write, once, warnings } = await plainSite()
  write(1)
  await once()
  fs.rmSync(log)
  assert.match((await failure(once())).message, 'no such file')
  assert.match(warnings[0], LOST)
})

test('a file renamed over an hour ago, and its removal later, are no loss', async () => {
  const { folder, log, write, check } = await plainSite()
  write(1)
  await check()
  write(1)
  fs.renameSync(log, `${folder}/yesterday`)
  write(1)
  await later(4000, check)
  fs.rmSync(`${folder}/yesterday`)
  await check()
})

test('a rotated file that is unreadable or half written is a warning until it is read', async () => {
  const { folder, dir, log, write, expect, once, check, warnings } = await plainSite()
  write(1)
  await check()
  write(1)
  fs.renameSync(log, `${log}.3`)
  write(1, `${log}.2`)
  const archive = gzipSync(expect(line('packed')))
  fs.writeFileSync(`${log}.1.gz`, archive.subarray(0, 60))
  write(1)
  for (const number of [2, 3]) fs.chmodSync(`${log}.${number}`, 0)
  await unprivileged([folder, path.dirname(dir)], once)
  const problems = warnings
    .splice(0)
    .map((text) => /log\.(\d).*(denied|being written).*until/.exec(text)?.slice(1).join(' '))
  assert.equal(problems.sort(), ['1 being written', '2 denied', '3 denied'])
  for (const number of [2, 3]) fs.chmodSync(`${log}.${number}`, 0o644)
  fs.writeFileSync(`${log}.1.gz`, archive)
  await check()
})

test('positions with no record of rotated files, as format version 1 wrote them, are followed', async () => {
  const { log, state, write, check, skip } = await plainSite()
  const rotate = rotator(log, { packFrom: 2 })
  for (const _ of [1, 2]) [skip('access.log'), rotate()]
  write(1)
  await check(OLDER)
  const [journal, records] = await Journal.open(state, { confirm: async () => {} }, () => {})
  const added = [...records.keys()].filter((key) => /^file:(?:rotation|source):/.test(key))
  assert.is(added.length, 1)
  await journal.prepare(new Map(added.map((key) => [key, null])))()
  for (const _ of [1, 2, 3]) [write(1), rotate()]
  await check(/or missed by an earlier version: (?:\S+\.4\.gz, \S+\.5\.gz|\S+\.5\.gz, \S+\.4\.gz);/)
})

test("another log's file is not taken for a rotated one while the log has not changed", async () => {
  const { write, check, skip } = await plainSite()
  write(0)
  await check()
  for (const name of ['shop/access-2025-03-10.log', 'access.443.log']) skip(name, 11)
  await check()
  write(1)
  await check(/nothing shows them to be rotated files of \S+ (?=.*access\.443\.log)(?=.*shop)/)
})

test('the name that the log is found under shows the files of later rotations, however unusual', async () => {
  const { log, write, check } = await plainSite()
  const rotate = rotator(log, { nameOf: (_, serial) => `2025-03-1${serial}/access.log` })
  write(1)
  await check()
  for (const _ of [1, 2, 3]) [write(1), rotate()]
  await check()
})

test.run()
