// biome-ignore-all assist/source/organizeImports: the disk must be patched before the collector loads
import { disk } from '../../support/faulty-disk.js'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { runCollect } from '#dist/ingest/collect.js'
import { eventually } from '../../support/cli.js'
import { failure, line, linesIn, site } from '../../support/collecting.js'
import { filesUnder, scratch, scratchFile, textOf } from '../../support/scratch.js'

const sizesOf = (files) => files.map((file) => linesIn([file]).length)

/** Collects some lines, and returns the landed lines by folder. */
async function route(lines, settings, otherKeys) {
  const { log, raw, once, published } = await site(settings, otherKeys)
  fs.writeFileSync(log, textOf(lines), 'latin1')
  const summary = await once()
  const folderOf = (file) => path.relative(raw, path.dirname(file))
  return [Object.fromEntries(published().map((file) => [folderOf(file), linesIn([file], 'latin1')])), summary]
}

test('files roll by count and by size', async () => {
  for (const [sink, sizes] of [
    [{ rollCount: 4 }, [4, 4, 2]],
    [{ rollSize: 200 }, [3, 3, 3, 1]],
  ]) {
    const { write, once, published } = await site({ sink })
    write(10)
    await once()
    assert.equal(sizesOf(published()), sizes)
  }
})

test('the cap on open files rolls the one written longest ago', async () => {
  const { log, once, published } = await site({ sink: { maxOpenFiles: 2 } })
  fs.writeFileSync(log, textOf([10, 11, 10, 12, 10, 11].map((day, index) => line(index, day))))
  await once()
  assert.equal(sizesOf(published()), [3, 1, 1, 1])
})

for (const key of ['rollInterval', 'idleTimeout']) {
  test(`a file is .tmp until ${key} rolls it`, async () => {
    const { raw, write, following, landed } = await site({ sink: { rollInterval: 0, idleTimeout: 0, [key]: '300ms' } })
    write(1)
    await following(async () => {
      await eventually(() => landed().length === 1, 'the backlog')
      write(1)
      await eventually(() => landed().length === 2, 'the roll')
    })
    assert.equal(filesUnder(raw, '.tmp'), [])
  })
}

test("the day is the warehouse zone's", async () => {
  const [folders] = await route([line(1)], {}, { timezone: '+13:00' })
  assert.equal(Object.keys(folders), ['event_time=2025-03-11'])
})

test('interceptors filter, extract, replace and add headers, in order', async () => {
  const [folders, { lines, landed, dropped }] = await route(
    [line('health'), line('a?token=1&b\xff'), line('b'), 'odd'],
    {
      interceptors: [
        { type: 'regex-filter', regex: '/health', exclude: true },
        { type: 'search-replace', search: '(token=)\\w+', replace: '$1x\n' },
        { type: 'regex-extractor', regex: '/p/(\\w)', headers: ['page'] },
        { type: 'static', header: 'page', value: 'no/page', keepExisting: true },
        { type: 'host' },
      ],
      sink: { path: '%{host}/%{page}/%Y%m%d-%H' },
    },
  )
  assert.equal(folders, {
    [`${os.hostname()}/a/20250310-12`]: [line('a?token=x\\n&b\xff')],
    [`${os.hostname()}/b/20250310-12`]: [line('b')],
    [`${os.hostname()}/no/page/unknown`]: ['odd'],
  })
  assert.equal({ lines, landed, dropped }, { lines: 4, landed: 3, dropped: 1 })
})

test("every one of Flume's time escapes", async () => {
  const sink = { path: '%a %A %b %B %d %e %H %I %j %k %l %m %n %M %p %s %S %t %y %Y %z %%/%c/%D' }
  const [folders] = await route([line(1, '05')], { sink }, { timezone: '-03:30' })
  assert.equal(Object.keys(folders), [
    'Wed Wednesday Mar March 05 5 08 08 064 8 8 03 3 30 AM 1741176000 00 1741176000000 25 2025 -0330 %/Wed Mar 5 08:30:00 2025/03/05/25',
  ])
})

test('a value from a line stays one visible folder inside the sink', async () => {
  const values = ['..', '../../x', '/etc', '.', '_x', 'a\0b', 'a\\b', '%2F', 'y'.repeat(400), 'y'.repeat(401)]
  const [folders] = await route(values, {
    interceptors: [{ type: 'regex-extractor', regex: '(.*)', headers: 'value' }],
    sink: { path: '%{value}', prefix: '%{value}' },
  })
  assert.equal(Object.values(folders).flat().sort(), values.sort())
  for (const name of Object.keys(folders)) assert.match(name, /^[^._/][^/]{0,99}$/)
})

test('a bad sink path is refused before anything is written', async () => {
  for (const [sink, words] of [
    [{ path: '%Q' }, 'unknown escape %Q'],
    [{ path: '../x' }, 'must stay in its folder'],
    [{ suffix: '.tmp' }, 'cannot begin with a digit'],
  ]) {
    const { dir, write, once } = await site({ sink })
    write(1)
    assert.match((await failure(once())).message, words)
    assert.not(fs.existsSync(dir))
  }
})

test("a user's module changes, routes and drops lines", async () => {
  const module = scratchFile(
    'own.mjs',
    `export default (event, { drop }) => {
      if (event.line === drop) return null
      event.headers.size = event.line.length
      event.line = event.line.toUpperCase()
    }`,
  )
  const interceptors = [{ type: 'module', path: module, options: { drop: 'b' } }]
  const [folders] = await route(['a', 'b', 'cc\r'], { interceptors, sink: { path: '%{size}' } })
  assert.equal(folders, { 1: ['A'], 2: ['CC\r'] })
})

test('a module that fails stops the collector and loses nothing', async () => {
  for (const body of ["(event) => { if (event.line.includes('/p/2')) throw Error('no') }", 'async () => {}']) {
    const interceptors = [{ type: 'module', path: scratchFile('own.mjs', `export default ${body}`) }]
    const { config, log, write, once, landed, written } = await site({ interceptors })
    write(4)
    assert.match((await failure(once())).message, 'own.mjs failed on a line')
    await runCollect({ ...config, collect: { ...config.collect, interceptors: [] } }, { logs: [log], once: true })
    assert.equal(landed(), written)
  }
})

test('a full disk fails --once, and a following collector waits for space', async () => {
  const { dir, write, once, following, warnings, landed, written } = await site()
  disk.watch(dir)
  write(2)
  await once()
  write(2)
  disk.setFull(true)
  assert.is((await failure(once())).code, 'ENOSPC')
  disk.setFull(false)
  await following(async (reaches) => {
    await reaches()
    disk.setFull(true)
    write(3)
    await eventually(() => warnings.some((warning) => warning.startsWith('the disk is full')), 'the warning')
    disk.setFull(false)
    await reaches()
  })
  assert.equal(landed(), written)
  assert.match(warnings.at(-1), 'space again')
})

test('reading pauses while a destination is full, and the files that it removes are not reported as missing', async () => {
  const { write, once, written, warnings } = await site()
  const [spool, waiting, delivered] = [scratch(), [], []]
  let pauses = 0
  function deliver() {
    for (const file of waiting.splice(0)) {
      delivered.push(...linesIn([file]))
      fs.rmSync(file)
    }
  }
  const destination = {
    spool,
    start: async () => {},
    published: (file) => waiting.push(file),
    isFull: () => filesUnder(spool).length > 0,
    waitForRoom: async () => deliver(pauses++),
    drain: async () => deliver(),
  }
  for (const count of [40_000, 3]) {
    write(count)
    await once({ destination })
  }
  assert.ok(textOf(delivered) === textOf(written) && pauses > 0)
  assert.equal([filesUnder(spool), warnings], [[], []])
})

test.run()
