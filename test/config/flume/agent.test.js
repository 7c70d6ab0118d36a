import fs from 'node:fs'
import path from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { readFlumeAgent } from '#dist/config/flume/agent.js'
import { fromJavaRegex, fromJavaReplacement } from '#dist/config/flume/regex.js'
import { collectorStatus } from '#dist/ingest/status.js'
import { failure, line, linesIn, site } from '../../support/collecting.js'
import { filesUnder, scratchFile, textOf } from '../../support/scratch.js'

const [SOURCE, SINK] = ['a1.sources.r1', 'a1.sinks.k1.hdfs']

/** A later key overrides an earlier one, as in Java. */
const agentText = (folder, more = '') => `a1.sources = r1
a1.channels = c1
a1.sinks = k1
${SOURCE}.type = TAILDIR
${SOURCE}.channels = c1
${SOURCE}.positionFile = ${folder}/position.json
${SOURCE}.filegroups = f1
${SOURCE}.filegroups.f1 = ${folder}/access\\\\.log(\\\\.\\\\d)?
a1.channels.c1.type = memory
a1.sinks.k1.type = hdfs
a1.sinks.k1.channel = c1
${SINK}.path = ${folder}/out/%{event_time}
${SINK}.fileType = DataStream
${more}`

async function read(text, name) {
  const notes = []
  const agent = await readFlumeAgent(scratchFile('a.conf', text), name, (note) => notes.push(note))
  return { ...agent, notes }
}

async function flumeSite(more) {
  const world = await site()
  const file = scratchFile('a.conf', agentText(world.folder, more?.(world.folder)))
  const run = () => world.once({ logs: [], flume: { file, name: 'a1' } })
  return { ...world, run, files: () => filesUnder(`${world.folder}/out`) }
}

test("Flume's defaults and names, with the regex on the whole name", async () => {
  const { config, folder, log, write, written, run, files, warnings } = await flumeSite()
  write(25)
  for (const name of ['access.log.old', 'xaccess.log', 'access-log']) fs.writeFileSync(`${folder}/${name}`, 'other\n')
  await run()
  assert.equal(linesIn(files()), written)
  assert.equal(
    files().map((file) => linesIn([file]).length),
    [10, 10, 5],
  )
  assert.match(path.relative(folder, files()[0]), /^out\/2025-03-10\/FlumeData\.[\w-]+1$/)
  assert.equal(warnings, [])
  assert.equal((await collectorStatus(config)).files[0].path, log)
})

test("it resumes from Flume's position file, once, and recognises copies of files that Flume read", async () => {
  const { folder, log, write, written, run, files } = await flumeSite()
  fs.writeFileSync(log, textOf([line('flume 1'), line('flume 2')]))
  const { ino, size } = fs.statSync(log)
  const positions = JSON.stringify([{ inode: ino, pos: size, file: log }])
  fs.writeFileSync(`${folder}/position.json`, positions)
  write(2)
  fs.renameSync(log, `${log}.1`)
  fs.copyFileSync(`${log}.1`, `${log}.2`)
  for (const _ of [1, 2]) {
    write(1)
    await run()
  }
  assert.equal(linesIn(files()).sort(), written.sort())
  assert.is(fs.readFileSync(`${folder}/position.json`, 'utf8'), positions)
})

test('a position in mid-line resumes at that line, unless Flume sent all of it but its ending', async () => {
  const [first, second, third] = [line(1), line(2), line(3)]
  const end = `${first}\n${second}`.length
  for (const [pos, atStart, ending, expected] of [
    [end - 20, Infinity, '\n', [second, third]],
    [end - 20, end - 20, '\n', [second, third]],
    [20, Infinity, '\n', [first, second, third]],
    [end, Infinity, '\n', [third]],
    [end, Infinity, '\r\n', [third]],
    [end, end, '\n', [third]],
  ]) {
    const { folder, log, run, files, warnings } = await flumeSite()
    const text = `${first}\n${second}${ending}${third}\n`
    fs.writeFileSync(log, text.slice(0, atStart))
    fs.writeFileSync(`${folder}/position.json`, JSON.stringify([{ inode: fs.statSync(log).ino, pos, file: log }]))
    await run()
    fs.appendFileSync(log, text.slice(atStart))
    await run()
    assert.equal(linesIn(files()), expected)
    assert.is(warnings.length, pos === end ? 0 : 1)
  }
})

test('a position that does not fit its file is not trusted, and a damaged file is refused', async () => {
  const { folder, log, write, written, run, files, warnings } = await flumeSite()
  write(2)
  fs.writeFileSync(`${folder}/position.json`, '[{"inode":1,"po')
  assert.match((await failure(run())).message, 'position.json is damaged')
  fs.writeFileSync(`${folder}/position.json`, JSON.stringify([{ inode: fs.statSync(log).ino, pos: 9999, file: log }]))
  await run()
  assert.equal(linesIn(files()), written)
  assert.match(warnings[0], 'reading it from its start')
})

test('headers, interceptors, rounding and the zone', async () => {
  const { folder, log, run, files } = await flumeSite(
    (root) => `
${SOURCE}.headers.f1.site = shop
${SOURCE}.interceptors = a b c d
${SOURCE}.interceptors.a.type = org.apache.flume.interceptor.RegexFilteringInterceptor$Builder
${SOURCE}.interceptors.a.regex = (?i)/P/KEEP
${SOURCE}.interceptors.b.type = static
${SOURCE}.interceptors.b.key = site
${SOURCE}.interceptors.c.type = REGEX_EXTRACTOR
${SOURCE}.interceptors.c.regex = " (\\\\p{Digit}+)
${SOURCE}.interceptors.c.serializers = s1
${SOURCE}.interceptors.c.serializers.s1.name = status
${SOURCE}.interceptors.d.type = search_replace
${SOURCE}.interceptors.d.searchPattern = keep
${SOURCE}.interceptors.d.replaceString = $0$0
${SINK}.path = file://${root}/out/%{site}/%{status}/%H%M
${SINK}.filePrefix = day-%d
${SINK}.fileSuffix = _txt
${SINK}.timeZone = GMT+5:45
${SINK}.round = true
${SINK}.roundValue = 10
${SINK}.roundUnit = minute`,
  )
  fs.writeFileSync(log, textOf([line('keep'), line('drop')]))
  await run()
  assert.equal(linesIn(files()), [line('keepkeep')])
  assert.match(path.relative(folder, files()[0]), /^out\/shop\/200\/1740\/day-10\..*1_txt$/)
})

test('useLocalTimeStamp files lines by the clock', async () => {
  const { write, run, files } = await flumeSite(
    (root) => `${SINK}.path = ${root}/out/%s\n${SINK}.useLocalTimeStamp = true`,
  )
  write(1)
  const before = Math.floor(Date.now() / 1000)
  await run()
  const second = Number(path.basename(path.dirname(files()[0])))
  assert.ok(second >= before && second <= Date.now() / 1000)
})

test('a Java interceptor is replaced by the built-in one, and every ignored key is named', async () => {
  const more = `
${SOURCE}.interceptors = i1
${SOURCE}.interceptors.i1.type = com.example.TimeInterceptor$Builder
a1.channels.c1.capacity = 1000
${SINK}.rolCount = 1
${SINK}.batchSize = 50
a2.sources = r9`
  const { notes, interceptors } = await read(agentText('/logs', more), 'a1')
  assert.equal(interceptors, [{ type: 'event-time' }])
  assert.match(notes[0], /com\.example\.TimeInterceptor\$Builder cannot be loaded.*%\{event_time\}/)
  assert.ok(notes[1].endsWith(`ignored: a1.channels.c1.capacity, ${SINK}.rolCount`))
})

test('properties are read as Java reads them, however they were saved', async () => {
  const text = agentText('/logs', `! note\n  ${SINK}.filePrefix : a\\\n    b\\u00e9\n${SINK}.rollCount 7  `)
  const saved = [text, `\ufeff${text.replaceAll('\n', '\r\n')}`, Buffer.from(`\ufeff${text}`, 'utf16le')]
  for (const content of saved) {
    const { sink, notes } = await read(content)
    assert.equal([sink.prefix, sink.rollCount, notes], ['abé', 7, []])
  }
  const { sink } = await read(agentText('/logs', `${SINK}.path = hdfs://nn:8020/logs/dt=%Y%m%d`))
  assert.equal([sink.target, sink.path], ['hdfs://nn:8020/logs', 'dt=%Y%m%d'])
})

test('an unsupported setting is refused with its line and key', async () => {
  for (const [more, words] of [
    [`${SOURCE}.type = exec`, `a.conf:14: ${SOURCE}.type: exec is not supported`],
    [`${SINK}.fileType = CompressedStream`, 'use DataStream'],
    [`${SINK}.rollSize = 1MB`, 'expected a whole number'],
    [`${SINK}.path = s3a://bucket/x`, 'give a local path'],
    [`${SINK}.path =`, 'it is missing'],
    [`${SOURCE}.filegroups.f1 = /logs/*.log`, 'rewrite the regular expression'],
    ['a1.sinks = k1 k2', 'one hdfs sink is supported'],
    ['a1.sinks.k1.channel = c2', "add the sink's channel"],
    ['a2.sources = r1', 'choose one with --name'],
    [
      `${SOURCE}.interceptors = i\n${SOURCE}.interceptors.i.type = a.B$Builder\n${SINK}.path = /out`,
      'cannot be loaded',
    ],
  ]) {
    const { name, message } = await failure(read(agentText('/logs', more)))
    assert.is(name, 'UsageError')
    assert.match(message, words)
  }
  assert.match((await failure(read(agentText('/logs'), 'a2'))).message, 'did you mean a1?')
})

test("Java's regular expressions and replacements", () => {
  assert.equal(fromJavaRegex('(?i)\\A\\Qa.b\\E[\\p{Alpha}_]\\h\\z'), { source: '^a\\.b[a-zA-Z_][ \\t]$', flags: 'i' })
  for (const java of ['[a-z&&[^b]]', 'a++', '\\p{IsLatin}']) assert.throws(() => fromJavaRegex(java))
  assert.is('ab'.replace(/(?<x>a)/, fromJavaReplacement('$0${x}$1\\$1')), 'aaa$1b')
})

test('the example runs with nothing ignored', async () => {
  const { notes, sink } = await read(fs.readFileSync(new URL('../../../examples/flume.conf', import.meta.url)), 'a1')
  assert.equal([notes, sink.target], [[], '/var/lib/flume/weblogs'])
})

test.run()
