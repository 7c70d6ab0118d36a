// `logs` and `remove`, case by case. These need no other program, and are here because each takes several runs of the ETL.
import fs from 'node:fs'
import path from 'node:path'
import { gzipSync } from 'node:zlib'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { folderTasks } from '#dist/analysis/tasks/folder-tasks.js'
import { runNewTask } from '#dist/analysis/tasks/run-task.js'
import { runCollect } from '#dist/ingest/collect.js'
import { firstLineKey } from '#dist/ingest/kafka/line-key.js'
import { RawWriter } from '#dist/ingest/kafka/raw-writer.js'
import { withStoppedCollectors } from '#dist/ingest/remove/collectors.js'
import { cleanTrackerLogs } from '#dist/ingest/remove/tracker-logs.js'
import { buildMart } from '#dist/jobs/marts/build.js'
import { HitLog } from '#dist/web/hit-log.js'
import { attempt, eventually, start } from '../support/cli.js'
import { request, requests } from '../support/collecting.js'
import { AGENT, combinedLine, guidLine, timeText } from '../support/logs.js'
import { failureOf } from '../support/pipeline.js'
import { copyFixture } from '../support/releases.js'
import { removing, sameTables } from '../support/removing.js'
import { filesUnder, scratch, scratchFile, textOf } from '../support/scratch.js'

const [HER, HIM] = ['203.0.113.77', '192.0.2.1']
const GONE = { retention: { rawDays: 1 } }
const SALT = 'a-long-secret-of-your-own'

const timeOf = (n) => timeText(Date.UTC(2025, 2, 10, 12) + n * 1000)
const line = (n, addr = HIM, more) => combinedLine({ addr, time: timeOf(n), url: `/${n}`, ...more })
/** Requests `from` to `to`, of which every third is hers. */
const lines = (from, to) =>
  Array.from({ length: to - from + 1 }, (_, at) => line(from + at, (from + at) % 3 ? HIM : HER))
const urls = (...numbers) => numbers.map((n) => `/${n}`).sort()
const messageOf = async (promise) => (await failureOf(promise)).message

test('without --yes nothing changes, and with it no file holds the address', async () => {
  const site = removing({ collect: { maxLineSize: 1024 } })
  const overlong = line(8, HER, { url: `/${'x'.repeat(2000)}` })
  await site.run({ 'a.log': [...lines(1, 7), `${HER} - - [10/Ma`, overlong, line(9, '203.0.113.7')] })
  await site.collect({ 'a.log': `${textOf(lines(10, 12))}${line(15, HER).slice(0, 60)}` })
  const contents = () =>
    filesUnder(site.dir)
      .filter((file) => !file.includes('lock'))
      .map((file) => [file, fs.readFileSync(file, 'latin1')])
  const before = contents()
  const preview = await site.preview({ address: HER })
  assert.equal(contents(), before)

  const removal = await site.remove({ address: HER })
  assert.equal(removal, { ...preview, removed: true })
  const { requests, rejected, unread, setAside, held } = removal
  assert.equal(
    { requests, rejected, unread, setAside, held },
    { requests: 2, rejected: 2, unread: 1, setAside: 1, held: 1 },
  )
  assert.equal(site.holding(HER), [])
  assert.equal(await site.requests(), urls(1, 2, 4, 5, 7, 9))
  await site.etl()
  assert.equal(await site.audit(), { lines: 13, read: 8, rejected: 0, blank: 0, removed: 5, waiting: 0 })
  assert.is((await site.remove({ address: HER })).lines, 0)
})

for (const [storage, options] of [
  ['kept', {}],
  ['gone', GONE],
  ['gone, with hashed addresses', { ...GONE, privacy: { addresses: 'hash', salt: SALT } }],
]) {
  test(`lines stay out when they come again, and new ones count: raw files ${storage}`, async () => {
    const site = removing(options)
    await site.run({ 'a.log': [...lines(1, 6), ...(options.privacy ? [] : [`${HER} junk`])] })
    await site.remove({ address: HER })
    const again = [line(6, HER), line(20, HER), line(3, HER), line(3, HIM, { url: '/other' }), `${HER} junk`]
    await site.receive({ 'export.log': `${again.slice(0, options.privacy ? 4 : 5).join('\r\n')}\r\n` })
    assert.equal(await site.requests(), urls(1, 2, 4, 5, 20, 'other'))
    assert.equal(await site.rows('weblog_rejected'), [])
    assert.match(site.warnings.at(-1), `left out ${options.privacy ? 2 : 3} lines`)
    await site.audit()
  })
}

test('a line that was removed from a day without raw files stays out after privacy is turned on', async () => {
  const site = removing(GONE)
  await site.run({ 'a.log': lines(1, 4) })
  await site.remove({ address: HER })
  const privacy = { addresses: 'hash', salt: SALT }
  await site.etl({ privacy, rebuild: {} })
  await site.receive({ 'export.log': [line(3, HER)] })
  assert.equal(await site.requests(), urls(1, 2, 4))
})

test('a restored raw file fails verify, and a rebuild takes its removed lines out again', async () => {
  const site = removing()
  await site.run({ 'a.log': lines(1, 4) })
  const [file] = filesUnder(`${site.dir}/raw`)
  const backup = fs.readFileSync(file)
  await site.remove({ address: HER })
  fs.writeFileSync(file, backup)
  assert.match((await site.problems())[0].message, 'holds lines that were removed')
  await site.etl({ rebuild: {}, retention: { compressRawAfterDays: 1 } })
  assert.equal([await site.requests(), site.holding(HER), await site.problems()], [urls(1, 2, 4), [], []])
})

test('lines that Kafka delivers again are not stored, and those after them are', async () => {
  const site = removing()
  await site.run({ 'a.log': lines(1, 3), 'b.log': [line(4), line(5)] })
  const raw = `${site.dir}/raw`
  const [a, b] = filesUnder(raw).map((file) => firstLineKey(path.relative(raw, file)).sequence)
  await site.remove({ address: HER })
  await site.remove({ logs: ['b.log'] })
  const writer = new RawWriter(raw, 'test', { confirm: async () => {} })
  for (const [at, text] of lines(1, 3).entries()) await writer.add({ sequence: a, line: at + 1 }, Buffer.from(text))
  for (const [at, n] of [4, 5, 7].entries()) await writer.add({ sequence: b, line: at + 1 }, Buffer.from(line(n)))
  await writer.flush()
  await site.etl()
  assert.equal(await site.requests(), urls(1, 2, 7))
  assert.is((await site.audit()).removed, 3)
})

test('a removed log stays out under new positions, and identical lines of another log stay in', async () => {
  const site = removing()
  const probes = [line(1), line(2)]
  await site.run({ 'a.log': [...probes, line(3, HER), line(4)] })
  await site.remove({ address: HER })
  const { notes } = await site.remove({ logs: ['a.log'] })
  assert.match(notes[0], 'may still be growing')
  await site.run({ 'a.log': [line(5)] })
  assert.equal(await site.requests(), urls(5))

  await site.remove({ logs: ['a.log'] })
  await site.receive({ 'a.log': [...probes, line(3, HER), line(4), line(5), line(8)] })
  assert.equal(await site.requests(), urls(8))
  await site.receive({ 'a.log': [...probes, line(7)] })
  assert.equal(await site.requests(), urls(1, 2, 7, 8))
  await site.audit()
})

test('of two logs with one first line, one is removed by its raw files, and refused once they are gone', async () => {
  for (const isGone of [false, true]) {
    const site = removing(isGone ? GONE : {})
    site.land([line(1), line(2)], { stream: 'aaaaaaaa', dayOf: () => '2025-03-10' })
    site.land([line(1), line(4)], { stream: 'bbbbbbbb', dayOf: () => '2025-03-10' })
    await site.etl()
    if (isGone)
      assert.match(await messageOf(site.remove({ logs: ['bbbbbbbb'] })), /cannot be told from.*add --log aaaaaaaa$/)
    await site.remove({ logs: isGone ? ['aaaaaaaa', 'bbbbbbbb'] : ['bbbbbbbb'] })
    await site.etl({ rebuild: {} })
    assert.equal(await site.requests(), isGone ? [] : urls(1, 2))
    await site.audit()
  }
})

test('--log takes an id, a name or a path, and asks where several logs could be meant', async () => {
  const site = removing()
  const odd = `my ${'long '.repeat(20)}log`
  await site.collect({ 'mon/access.log': lines(1, 2), 'tue/access.log': lines(3, 5), [odd]: lines(6, 9) })
  const ids = Object.fromEntries((await site.logs()).map(({ id, lines }) => [lines, id]))
  const linesOf = async (...logs) => (await site.preview({ logs })).lines
  const asked = await messageOf(linesOf('access.log'))
  for (const id of [ids[2], ids[3]]) assert.match(asked, `--log ${id}`)
  assert.equal(
    [await linesOf(ids[2], ids[3]), await linesOf(site.pathOf('tue/access.log')), await linesOf(odd)],
    [5, 3, 4],
  )

  fs.writeFileSync(site.pathOf('mon/access.log.1.gz'), gzipSync(textOf(lines(1, 2))))
  assert.is(await linesOf(site.pathOf('mon/access.log.1.gz')), 2)
  assert.match(
    await messageOf(linesOf(scratchFile('copy.log', textOf(lines(1, 2))))),
    'no lines are stored under copy.log',
  )
  assert.match(await messageOf(linesOf(scratchFile('access.log', textOf(lines(40, 41))))), 'is not known to hold a log')
  assert.match(await messageOf(linesOf('logs.tar.gz')), 'is an archive')
  assert.match(await messageOf(linesOf('acess.log')), 'did you mean access.log?')
})

test('the lines that another file added to a log are listed and removed apart', async () => {
  const site = removing(GONE)
  const dayOf = () => '2025-03-10'
  site.land([line(1), line(2)], { dayOf })
  const [later] = site.land([line(4), 'junk [10/Mar/2025:12:00:00 +0000]'], { dayOf })
  fs.renameSync(later, later.replace('access.log.', 'stdin.'))
  await site.etl()
  const listed = (await site.logs()).map(({ id, name, firstDay, lines, rejected }) => [
    id,
    name,
    firstDay,
    lines,
    rejected,
  ])
  assert.equal(listed, [
    ['00000000', 'access.log', '2025-03-10', 2, 0],
    ['00000000:stdin', 'stdin', '2025-03-10', 2, 1],
  ])
  await site.remove({ logs: ['-'] })
  assert.equal([await site.requests(), await site.rows('weblog_rejected')], [urls(1, 2), []])
  await site.audit()
})

test("the user's own folder is left as it is, and its removed lines stay out of the tables", async () => {
  const landed = scratch()
  fs.writeFileSync(`${landed}/one.log`, textOf(lines(1, 4)))
  fs.writeFileSync(`${landed}/two.log.gz`, gzipSync(textOf(lines(5, 7))))
  const site = removing({ etl: { raw: [landed] } })
  await site.etl()
  assert.equal((await site.remove({ address: HER })).untouchedFiles.toSorted(), filesUnder(landed))
  assert.is((await site.remove({ address: '203.0.113.0/24' })).lines, 0)
  await site.remove({ logs: [`${landed}/two.log.gz`] })
  await site.etl({ rebuild: {} })
  assert.equal([await site.requests(), site.holding(HER)], [urls(1, 2, 4), []])
  assert.is(fs.readFileSync(`${landed}/one.log`, 'utf8'), textOf(lines(1, 4)))
  assert.is((await site.audit()).removed, 4)

  fs.rmSync(`${site.dir}/state/manifest.json`)
  for (let run = 0; run < 2; run++) await site.etl({ rebuild: {} })
  assert.equal([await site.requests(), (await site.audit()).removed], [urls(1, 2, 4), 4])
})

test('an address is the client behind trusted proxies, in any spelling, and other mentions are named', async () => {
  const via = (n, forwarded, more) => `${line(n, '10.0.0.1', more)} "${forwarded}"`
  const log = [
    via(1, '2001:DB8:0:0:0:0:0:7'),
    via(2, '[2001:db8::7]:443, 10.0.0.2'),
    via(3, '2001:db8::70'),
    via(4, '2001:db8::7, 192.0.2.9'),
    via(5, `::ffff:${HER}`),
    via(6, HIM, { url: `/6?ip=${HER}` }),
  ]
  for (const options of [{}, GONE]) {
    const site = removing({ ...options, parsing: { trustedProxies: ['private'] } })
    await site.run({ 'a.log': log })
    assert.is((await site.preview({ address: '10.0.0.1' })).lines, 0)
    const { lines: removed, notes } = await site.remove({ address: '2001:0db8::0007' })
    assert.equal([removed, notes.length], [2, options === GONE ? 0 : 1])
    assert.match((await site.remove({ address: HER })).notes[0], '1 request of another client holds it')
    assert.equal(await site.requests(), ['/3', '/4', `/6?ip=${HER}`])
  }
})

test('hidden addresses are matched through the raw files, and without them only where that is certain', async () => {
  const log = [line(1, HER), line(2, '203.0.113.78'), line(3, '2001:db8::7'), line(4)]
  const hidden = async (addresses, options) => {
    const site = removing({ ...options, privacy: { addresses, salt: SALT } })
    await site.run({ 'a.log': log })
    return site
  }
  const withRaw = await hidden('truncate')
  await withRaw.remove({ address: HER })
  assert.equal(await withRaw.requests(), urls(2, 3, 4))

  const truncated = await hidden('truncate', GONE)
  assert.match(
    await messageOf(truncated.remove({ address: HER })),
    /truncated\. Nothing was removed.*--address 203\.0\.113\.0\/24/,
  )
  assert.match(await messageOf(truncated.remove({ address: '203.0.113.0' })), 'truncated')
  await truncated.remove({ address: '203.0.113.0/24' })
  const [{ guid }] = (await truncated.rows('weblog_origin')).filter(({ request }) => request === '/3')
  await truncated.remove({ visitor: guid })
  assert.equal(await truncated.requests(), urls(4))
  await truncated.audit()

  const hashed = await hidden('hash', GONE)
  assert.match(await messageOf(hashed.remove({ address: '2001:db8::/32' })), 'hashed. Nothing was removed')
  await hashed.remove({ address: '2001:DB8:0::7' })
  await hashed.remove({ address: '203.0.113.76/31' })
  assert.equal(await hashed.requests(), urls(2, 4))
  await hashed.audit()
})

test('no dictionary keeps the address of a line that has its row on another day', async () => {
  const site = removing(GONE)
  const others = Array.from({ length: 40 }, (_, n) => line(n, `192.0.2.${n}`))
  await site.run({ 'a.log': [...others, line(50, HER).replace('10/Mar', '31/Feb')] })
  assert.ok(site.holding(HER).some((file) => file.includes('weblog_origin')))
  await site.remove({ address: HER })
  assert.equal([site.holding(HER), (await site.requests()).length], [[], 40])
  await site.audit()
})

test('a line is judged by the neighbours that it has left, across files and in a later run', async () => {
  const short = (n, addr) => line(n, addr).replace(/ "[^"]*" "[^"]*"$/, '')
  const first = [line(1), short(2, HER), short(3), line(4), short(5), short(6, HER), line(7), short(8), line(9, HER)]
  const later = [short(10), line(11)]
  for (const rollCount of [0, 1, 2]) {
    const [site, reference] = [removing({ collect: { sink: { rollCount } } }), removing()]
    await site.run({ 'a.log': first })
    await site.remove({ address: HER })
    await site.run({ 'a.log': later })
    await reference.run({ 'a.log': [...first, ...later].filter((text) => !text.startsWith(HER)) })
    assert.equal(await site.requests(), urls(1, 4, 7, 8, 10, 11))
    await sameTables(site, reference, `${rollCount} lines a file`)
  }
})

const hit = (n, guid) =>
  guidLine({ guid, addr: guid === 'her-visitor-id' ? HER : HIM, time: timeOf(n), url: `/log.gif?e=page&u=/${n}` })
const hits = (...numbers) => numbers.map((n) => hit(n, n % 3 ? 'his-visitor-id' : 'her-visitor-id'))
const collectHits = async (site) => runCollect(await site.config(), { once: true })

test("a tracker's log loses the lines, and its others land once, also after it is gzipped", async () => {
  const site = removing()
  const file = `${site.dir}/tracker/hits-2025-03-10.log`
  fs.mkdirSync(path.dirname(file))
  fs.writeFileSync(file, textOf(hits(3, 1, 6, 2)))
  await collectHits(site)
  await site.etl()
  fs.appendFileSync(file, textOf(hits(4, 9)))
  assert.is((await site.remove({ visitor: 'her-visitor-id' })).trackerLines, 3)
  assert.equal([fs.readFileSync(file, 'utf8'), site.holding('her-visitor-id')], [textOf(hits(1, 2, 4)), []])
  assert.is((await collectHits(site)).lines, 1)

  fs.writeFileSync(`${file}.gz`, gzipSync(textOf(hits(1, 2, 4, 12, 5))))
  fs.rmSync(file)
  assert.is((await collectHits(site)).lines, 2)
  await site.remove({ address: HER })
  assert.equal([(await collectHits(site)).lines, site.holding(HER)], [0, []])
  await site.etl()
  assert.equal([await site.requests(), (await site.logs()).length, site.warnings], [urls(1, 2, 4, 5), 1, []])

  await site.remove({ logs: ['hits-2025-03-10.log'] })
  assert.equal([await site.requests(), site.holding('his-visitor-id')], [[], []])
})

test("a failure on either side of a tracker log's rename makes no line land twice", async () => {
  for (const isRenamed of [false, true]) {
    const site = removing()
    const file = `${site.dir}/tracker/hits-2025-03-10.log`
    fs.mkdirSync(path.dirname(file))
    fs.writeFileSync(file, textOf(hits(1, 3, 2)))
    await collectHits(site)
    fs.appendFileSync(file, textOf(hits(4)))
    const cleaning = withStoppedCollectors(await site.config(), assert.unreachable, ([collector]) => {
      let saves = 0
      async function save() {
        if (++saves === 1) await collector.save()
        if (saves === 2 || !isRenamed) throw new Error('killed')
      }
      return cleanTrackerLogs(site.dir, [{ ...collector, save }], {
        streams: [],
        isRemoved: (text) => text.includes(HER),
      })
    })
    assert.is(await messageOf(cleaning), 'killed')
    assert.is(fs.readFileSync(file, 'utf8').includes(HER), !isRenamed)
    const { lines: landed, repeats = 0 } = await collectHits(site)
    assert.equal([landed, repeats], [1, 0])
  }
})

test('a log of which every line was passed over is listed, and its lines go with the log that stored them', async () => {
  const site = removing()
  await site.run({ 'a.log': lines(1, 60) })
  await site.run({ 'tail.log': lines(11, 60) })
  const listed = (await site.logs()).map(({ name, lines, passedOver }) => [name, lines, passedOver])
  assert.equal(listed, [
    ['a.log', 60, 0],
    ['tail.log', 0, 50],
  ])
  const removal = await site.remove({ logs: [site.pathOf('tail.log')] })
  assert.equal([removal.lines, (await site.requests()).length], [0, 60])
  assert.match(removal.notes[0], 'none of the lines of tail.log is stored under it')
  assert.match((await site.preview({ logs: ['a.log'] })).notes[0], 'also in tail.log are stored only under a.log')
})

test('no hit is lost while the tracker goes on writing', async () => {
  const site = removing()
  const log = new HitLog(`${site.dir}/tracker`)
  await log.append(new Date(), textOf(hits(1, 3)))
  await collectHits(site)
  let [isRemoving, last] = [true, 1]
  const writing = (async () => {
    for (; isRemoving; last += 3) await log.append(new Date(), textOf(hits(last + 3)))
  })()
  await site.remove({ visitor: 'her-visitor-id' }).finally(() => (isRemoving = false))
  await writing
  await collectHits(site)
  await site.etl()
  assert.equal(await site.requests(), urls(...Array.from({ length: (last + 2) / 3 }, (_, at) => 1 + at * 3)))
})

test('a running collector is refused, and the open files of a killed one are reached', async () => {
  const site = removing()
  const log = scratchFile('a.log', textOf(lines(1, 4)))
  const collector = start(['collect', log, '--dir', site.dir])
  await eventually(
    () =>
      filesUnder(`${site.dir}/state/collect`, 'positions.copy.jsonl').some((file) =>
        fs.readFileSync(file, 'utf8').includes('output:'),
      ),
    'a commit',
  )
  assert.match((await site.preview({ address: HER })).notes[0], 'a collector is running')
  assert.match(await messageOf(site.remove({ address: HER })), /a collector .* is running.*stop it/)
  collector.kill('SIGKILL')
  await new Promise((resolve) => collector.on('exit', resolve))

  assert.is((await site.remove({ address: HER })).unread, 1)
  await runCollect(await site.config(), { logs: [log], once: true })
  await site.etl()
  assert.equal([await site.requests(), site.holding(HER)], [urls(1, 2, 4), []])
})

test('the report and task results are made again, and marts are named', async () => {
  const site = removing()
  const log = scratchFile('a.log', textOf([line(1), line(2, HER, { url: '/her-own-page' })]))
  const millrace = (...args) => attempt([...args, '--dir', site.dir])
  millrace('run', log)
  const config = await site.config()
  const tasks = folderTasks(config)
  for (const parameters of [{}, { endDate: '2025-03-01' }]) await runNewTask(config, tasks, { parameters })
  const mart = path.join(scratch(), 'pages')
  fs.mkdirSync(`${mart}/ads`, { recursive: true })
  fs.writeFileSync(
    `${mart}/ads/ads_agents.sql`,
    'SELECT http_user_agent, count(*) AS n FROM click_pageviews GROUP BY 1',
  )
  await buildMart(config, mart)
  for (const name of ['report.html', 'tasks/1/result.jsonl'])
    assert.ok(site.holding('her-own-page').includes(`${site.dir}/${name}`))

  const { status, stdout } = millrace('remove', '--address', HER, '--yes', '--json')
  const removal = JSON.parse(stdout)
  assert.equal([status, removal.tasks[0].ids, removal.marts], [0, [1], [{ mart: 'pages', tables: ['ads_agents'] }]])
  assert.equal([site.holding('her-own-page'), fs.existsSync(`${site.dir}/report.html`)], [[], true])
  assert.is((await tasks.result(1)).session_aggr_stat.session_count, 1)
  assert.equal(await site.rows('ads_agents', ['http_user_agent', 'n']), [{ http_user_agent: AGENT, n: 2 }])
  assert.match(millrace('logs').stdout, /a\.log +2025-03-10 +2025-03-10 +1 +0 +1\n/)
})

test('a folder of format version 1 is removed from, and its log goes on', async () => {
  const { dir, log } = copyFixture()
  const millrace = (...args) => attempt([...args, '--dir', dir])
  const site = removing({}, dir)
  assert.is(millrace('logs').status, 0)
  const before = await site.rows('weblog_origin')
  const address = before[0].remote_addr
  assert.is(millrace('remove', '--address', address, '--yes').status, 0)
  assert.is(
    (await site.rows('weblog_origin')).length,
    before.filter(({ remote_addr }) => remote_addr !== address).length,
  )
  assert.match(millrace('run', log).stderr, 'keeps its earlier rules')
  await site.audit()
})

test('a mistyped path removes nothing', async () => {
  const site = removing()
  await site.run({ 'web1/access.log': lines(1, 9) })
  assert.match((await failureOf(site.remove({ logs: [site.pathOf('web2/access.log')] }))).message, 'give the id')
  assert.is((await site.requests()).length, 9)
})

test("another file under a removed one's name in the user's folder is read whole", async () => {
  const folder = scratch()
  const site = removing({ etl: { raw: [folder] } })
  fs.writeFileSync(`${folder}/b.log`, textOf(lines(1, 9)))
  await site.etl()
  fs.rmSync(`${folder}/b.log`)
  await site.remove({ logs: ['b.log'] })
  fs.writeFileSync(`${folder}/b.log`, textOf(lines(21, 32)))
  await site.etl()
  assert.is((await site.requests()).length, 12)
})

test('a log that holds the lines of a removed one is told that they stay out', async () => {
  for (const extract of [lines(11, 20), lines(1, 10)]) {
    const site = removing()
    await site.run({ 'export.log': extract })
    await site.remove({ logs: ['export.log'] })
    await site.run({ 'access.log': lines(1, 20) })
    assert.is((await site.requests()).length, 10)
    assert.match(site.warnings.join(), 'access.log has lines of export.log, which was removed')
  }
})

test('removing the sample that a log begins with says what the log loses', async () => {
  const site = removing()
  for (const logs of [{ 'sample.log': lines(1, 5) }, { 'access.log': lines(1, 20) }]) await site.collect(logs)
  const { notes } = await site.preview({ logs: ['sample.log'] })
  assert.match(notes.join(), 'lines that are also in access.log are stored only under sample.log')
})

test('lines that a removed log has gained since are not said to stay out', async () => {
  const site = removing()
  await site.collect({ 'access.log': lines(1, 10) })
  await site.remove({ logs: ['access.log'] })
  for (const logs of [{ 'access.log': lines(11, 30) }, { 'tail.log': lines(21, 30) }]) await site.collect(logs)
  assert.equal(site.warnings, [])
})

const ofOneClient = (all) => all.filter((each) => each.startsWith(`${all[0].split(' ')[0]} `))

test('a removed sample does not hide, or speak for, the lines that went on from it', async () => {
  const site = removing()
  const all = [
    ...requests(1, 100),
    ...requests(101, 300).map((each, n) => (n % 15 ? each : request(101 + n, { client: HER }))),
  ]
  for (const logs of [{ 'sample.log': all.slice(0, 50) }, { 'access.log': all }]) await site.collect(logs)
  await site.remove({ logs: ['sample.log'] })
  assert.is((await site.collect({ 'tail.log': all.slice(250) })).lines, 0)
  assert.equal(site.warnings, [])
  await site.collect({ 'grep.log': [...ofOneClient(all.slice(100)), request(301)] })
  assert.match(site.warnings.join(), 'grep.log has 14 of its 15 new lines in common with access.log')

  await site.remove({ logs: ['access.log'] })
  await site.collect({ 'middle.log': all.slice(200, 240) })
  assert.match(site.warnings.at(-1), 'middle.log has lines of access.log, which was removed, and they stay out')
})

test('a removed log that has grown since is still named for its removed lines, in any order', async () => {
  const site = removing()
  const removed = requests(1, 200).map((each, n) => (n % 15 ? each : request(1 + n, { client: HER })))
  await site.collect({ 'access.log': removed })
  await site.remove({ logs: ['access.log'] })
  await site.collect({ 'access.log': requests(201, 260) })
  assert.is((await site.collect({ 'reversed.log': removed.toReversed() })).lines, 0)
  assert.match(site.warnings.pop(), 'reversed.log has lines of access.log, which was removed, and they stay out')
  await site.collect({ 'grep.log': ofOneClient(removed).slice(1) })
  assert.match(site.warnings.pop(), 'grep.log has lines of access.log, which was removed. They count again')
  assert.equal(site.warnings, [])
})

test('lines that a removed log had passed over are not said to stay out', async () => {
  const site = removing()
  for (const logs of [{ 'a.log': requests(1, 300) }, { 'b.log': requests(201, 400) }]) await site.collect(logs)
  await site.remove({ logs: ['b.log'] })
  assert.is((await site.collect({ 'head.log': requests(201, 250) })).lines, 0)
  assert.equal(site.warnings, [])
})

test("a Flume agent's log stays out when it is removed from a moved folder of format version 1", async () => {
  const { dir, log } = copyFixture()
  const site = removing({ timezone: 'Europe/Paris' }, dir)
  const [main, agent] = ['main', 'a1'].map((name) => `${dir}/state/collect/${name}`)
  await site.etl()
  fs.renameSync(main, agent)
  await site.remove({ logs: ['access.log'] })
  fs.renameSync(agent, main)
  const stored = fs.readFileSync(log, 'utf8').split('\n').slice(20, 100)
  assert.is((await site.collect({ 'all.log': [line(1), ...stored] })).lines, 1)
})

test('a log removed from a folder of format version 1 stays out of a concatenation', async () => {
  const { dir, log } = copyFixture()
  const site = removing({ timezone: 'Europe/Paris' }, dir)
  const stored = fs.readFileSync(log, 'utf8').split('\n').slice(0, 100)
  await site.etl()
  await site.remove({ logs: ['access.log'] })
  assert.is((await site.collect({ 'all.log': [line(1), ...stored.slice(20)] })).lines, 1)
})

test('wrong usage and a store on HDFS are refused', async () => {
  const site = removing()
  for (const [request, more, expected] of [
    [{}, {}, 'one of --log'],
    [{ address: HER, visitor: 'x' }, {}, 'one of --log'],
    [{ address: '203.0.113' }, {}, 'expected an address'],
    [{ visitor: '-' }, {}, "expected a visitor's id"],
    [{ address: HER }, { store: 'hdfs://namenode:8020/logs' }, 'only from a local data folder'],
    [{ address: HER }, {}, 'is not a data folder'],
  ]) {
    assert.match(await messageOf(site.remove(request, more)), expected)
  }
})

test.run()
