// Rotations under unusual names, beside other logs, and of logs that were empty.
import { execFileSync, execSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { gzipSync } from 'node:zlib'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { olderFilesWarning } from '#dist/ingest/tail/rotation-warnings.js'
import { line, requests, site, unprivileged } from '../support/collecting.js'
import { GUESSED, LOST, NO_TRACE, OLDER, plainSite } from '../support/plain-site.js'
import { repack, rotator } from '../support/rotating.js'
import { scratch, textOf } from '../support/scratch.js'

for (const copies of [false, true]) {
  test(`following: several rotations between two polls (copytruncate: ${copies})`, async () => {
    const { log, logs, write, following, check } = await plainSite('access.log', { rotateWait: '20ms' })
    const rotate = rotator(log, { nameOf: (age) => `old/access.log.${age}`, packFrom: 1, copies, creates: false })
    write(1)
    await following(
      async (reaches) => {
        await reaches()
        for (const _ of [1, 2]) {
          for (const _ of [1, 2, 3]) [write(2), rotate()]
          await reaches()
        }
      },
      { logs },
    )
    await check()
  })
}

test('older files are mentioned once, with a command that reads them, and stay unread when they are repacked', async () => {
  const { folder, log, write, check, skip, once, landed } = await plainSite('*.log')
  const rotate = rotator(log, { packFrom: 2 })
  for (let count = 0; count < 11; count++) [skip('access.log'), rotate()]
  write(1)
  const [mention] = await check(OLDER)
  const words = execSync(`millrace() { printf '%s\\n' "$@"; }; ${mention.split('to add them, run ')[1]}`)
  const logs = String(words).split('\n').slice(1, -3)
  assert.is(logs.length, 3)
  const copy = await site()
  assert.is((await copy.once({ logs })).lines, 11)

  rotate()
  repack(`${folder}/access.log.5.gz`)
  fs.writeFileSync(`${folder}/access.log.5.gz`, gzipSync(fs.readFileSync(`${log}.5`)).subarray(0, 60))
  await check()
  await once()
  assert.is(landed().length, 1)
})

for (const [names, packFrom] of [
  ['access-20250310 access-20250311 access-20250312', 1],
  ['2025-03-10-access.log 2025-03-11-access.log 2025-03-12-access.log', 4],
  ['2025-02/access.log-20250228 2025-03/access.log-20250301 2025-03/access.log-20250302', 1],
  ['access.log-28Feb2025 access.log-01Mar2025 access.log-02Mar2025', 2],
  ['access.log.2025-Feb-28 access.log.2025-Mar-01 access.log.2025-Mar-02', 4],
  ['access.log.Mon access.log.Tue access.log.Wed', 1],
]) {
  test(`three rotations between two runs: ${names}`, async () => {
    const { log, write, check } = await plainSite()
    const rotate = rotator(log, { nameOf: (_, serial) => names.split(' ')[serial], packFrom })
    write(1)
    await check()
    for (const _ of [1, 2, 3]) [write(1), rotate()]
    write(1)
    await check()
  })
}

test('rotation into dated tar files', async () => {
  const { folder, log, write, check } = await plainSite()
  write(1)
  await check()
  for (const day of [10, 11]) {
    write(1)
    execFileSync('tar', ['czf', `access-202503${day}.tar.gz`, 'access.log'], { cwd: folder })
    fs.truncateSync(log)
  }
  await check()
})

test('following: files that are named like the one that the log was renamed to are read', async () => {
  const { log, logs, write, following, check } = await plainSite()
  const rotate = rotator(log, { nameOf: (_, serial) => `2025-03-1${serial}-access.log` })
  write(1)
  await check()
  const work = async (reaches) => {
    write(1)
    await reaches()
    for (const _ of [1, 2, 3]) [write(1), rotate()]
    await reaches()
  }
  await following(work, { logs })
  await check()
})

for (const nameOf of [(day, host) => `2025/03/${day}/${host}.log`, (day, host) => `${host}-202503${day}.log`]) {
  test(`a link that is repointed twice: ${nameOf(10, 'web-1')}`, async () => {
    const { folder, log, write, check, skip } = await plainSite()
    function repoint(day) {
      skip(nameOf(day, 'web-2'))
      fs.rmSync(log, { force: true })
      fs.symlinkSync(nameOf(day, 'web-1'), log)
      write(1)
    }
    skip(nameOf('09', 'web-1'), '09')
    repoint(10)
    await check()
    write(1)
    for (const day of [11, 12]) repoint(day)
    const [mention] = await check(OLDER)
    assert.match(mention, `first run: ${path.join(folder, nameOf('09', 'web-1'))};`)
    await check()
  })
}

test('a file that is read on a guess is named, and its shape is not trusted', async () => {
  const { log, write, check, skip } = await plainSite()
  write(0)
  await check()
  write(1)
  rotator(log, { nameOf: () => 'old/access-20250310.log', copies: true })()
  write(1)
  assert.match((await check(GUESSED))[0], 'old/access-20250310.log')
  skip('old/access-20250311.log', 11)
  await check()
})

test("a worker's log does not stand in for a log that is gone", async () => {
  const { log, write, check, skip } = await plainSite()
  write(1)
  await check()
  skip('access.2.log')
  fs.rmSync(log)
  write(1)
  await check(LOST, /nothing shows them.*access\.2\.log/)
})

test('a log that was empty is followed through plain gzip', async () => {
  const { log, write, check } = await plainSite()
  write(0)
  await check()
  write(2)
  repack(log)
  write(1)
  await check()
})

test('a log that was empty and leaves no trace is a warning, also if its inode is used again', async () => {
  const { log, write, check, skip } = await plainSite()
  write(0)
  await check()
  skip('access.log')
  fs.rmSync(log)
  write(1)
  await check(NO_TRACE)
})

test('an empty log that is truncated again and again is one warning', async () => {
  const { log, write, check, skip } = await plainSite()
  write(0)
  await check()
  for (const warnings of [[NO_TRACE], []]) {
    skip('access.log')
    fs.truncateSync(log)
    await check(...warnings)
  }
})

test('a log that was empty and is rotated into a folder among the logs is no loss', async () => {
  const { log, logs, write, check } = await plainSite()
  const far = scratch()
  logs.push(far)
  write(1, `${far}/other.log`)
  write(0)
  await check()
  const rotate = rotator(log, {
    nameOf: (age) => path.relative(path.dirname(log), `${far}/access.log.${age}`),
    packFrom: 1,
  })
  for (const _ of [1, 2]) {
    write(1)
    rotate()
    await check()
  }
})

test('a rotated file is not taken for a live log while the log is missing', async () => {
  const { log, write, check } = await plainSite('.')
  const rotate = rotator(log, { nameOf: (age) => `access.${age}.log`, packFrom: 2, creates: false })
  for (const count of [0, 0, 1, 1]) {
    write(count)
    await check()
    rotate()
    await check()
  }
})

test('a named log whose name ends in a number is followed', async () => {
  const { logs, write, check } = await plainSite('example.com.443')
  const rotate = rotator(logs[0], { nameOf: (age) => `example.com.443.${age}`, packFrom: 1 })
  write(1, logs[0])
  await check()
  for (const _ of [1, 2]) [write(1, logs[0]), rotate()]
  await check()
})

test('a log that is edited in place, and keeps its last line, has lost nothing', async () => {
  const { log, expect, check } = await plainSite()
  fs.writeFileSync(log, expect(...requests(1, 300)))
  await check()
  for (const _ of [1, 2]) {
    execFileSync('sed', ['-i', '1,10d', log])
    await check()
  }
})

for (const name of ['access.1.log', 'old/access.log.1']) {
  test(`a lost log that is put back as ${name} is read`, async () => {
    const { folder, log, write, once, check, warnings } = await plainSite()
    const away = `${scratch()}/away`
    write(1)
    await check()
    write(1)
    fs.renameSync(log, away)
    write(1)
    for (const _ of [1, 2]) await once()
    assert.match(warnings.splice(0).join(), LOST)
    fs.mkdirSync(`${folder}/old`)
    fs.renameSync(away, `${folder}/${name}`)
    await check()
  })
}

test('the files in an unreadable olddir are read once it is mended', async () => {
  const { folder, dir, log, write, once, check, warnings } = await plainSite()
  const rotate = rotator(log, { nameOf: (age) => `old/access.log.${age}` })
  write(1)
  await check()
  for (const _ of [1, 2]) [write(1), rotate()]
  fs.chmodSync(`${folder}/old`, 0)
  await unprivileged([folder, path.dirname(dir)], once)
  assert.match(warnings.splice(0).join(), /old could not be listed/)
  fs.chmodSync(`${folder}/old`, 0o755)
  await check()
})

test('an older file does not hide a later one with the same content', async () => {
  const { log, write, expect, check } = await plainSite()
  const rotate = rotator(log)
  fs.writeFileSync(`${log}.9`, textOf([line('up')]))
  write(1)
  await check(OLDER)
  rotate()
  fs.writeFileSync(log, expect(line('up')))
  rotate()
  await check()
})

test('a folder that Hadoop is still copying is not read', async () => {
  const { write, check, skip } = await plainSite('.')
  write(1)
  skip('d._COPYING_/x.log')
  await check()
})

test('the advice sends older files where the log goes', () => {
  const advice = (target, group = 'default') =>
    olderFilesWarning(['a.log.1'], { agent: { sink: { target } }, config: { dir: 'data', ship: {} }, group }, false)
  assert.match(advice('data/raw'), /millrace run a.log.1 --dir data$/)
  assert.match(advice('http://central'), /millrace collect --once a.log.1 --ship \S*http:..central\S* --dir data$/)
  assert.match(advice('http://me:secret@central'), /add a.log.1 to the logs in this command$/)
  assert.match(advice('out', 'f1'), /add a.log.1 to the file group f1/)
})

test.run()
