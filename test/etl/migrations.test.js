// A made-up later release, which adds a setting, two columns and a table, opens a folder of format version 1.

import { execFileSync, spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { attempt } from '../support/cli.js'
import { slowTest } from '../support/depth.js'
import { failureOf } from '../support/pipeline.js'
import { buildNextRelease, copyFixture, NEXT_VERSION } from '../support/releases.js'
import { filesUnder, scratch, scratchFile } from '../support/scratch.js'

// The library reports migrations as process warnings.
process.removeAllListeners('warning')

const dist = buildNextRelease()
const MAIN = `${dist}/cli/main.js`
const next = {}
for (const module of ['index', 'config/load', 'etl/migrations', 'warehouse/query', 'warehouse/storage/open']) {
  Object.assign(next, await import(`${dist}/${module}.js`))
}

const command = (...args) => spawnSync(process.execPath, [MAIN, ...args], { encoding: 'utf8' })
const readJson = (file) => JSON.parse(fs.readFileSync(file))
const manifestOf = (dir) => readJson(`${dir}/state/manifest.json`)

function succeed(...args) {
  const { status, stdout, stderr } = command(...args)
  assert.is(status, 0, stderr)
  return { stdout, stderr }
}

/** A query's rows as the folder stands, without migrating it. */
async function sql(dir, select) {
  const rows = []
  await next.query(await next.loadConfig({ dir }), select, async ({ batches }) => {
    for await (const batch of batches) rows.push(...batch)
  })
  return rows
}

async function migrate(dir) {
  const notices = []
  await next.migrate(await next.loadConfig({ dir }), (notice) => notices.push(notice))
  return notices
}

const NEW_VALUES = `SELECT
  (SELECT count(*) FROM weblog_origin WHERE protocol = '-'),
  (SELECT count(*) FROM click_pageviews WHERE protocol = '-'),
  (SELECT count(*) FROM click_stream_visit WHERE entry_length = length(inPage)),
  (SELECT sum(visits) FROM click_days)`
const MIGRATED = [[79, 53, 20, 20]]

async function assertWhole({ dir, expected }, where) {
  const digests = await sql(
    dir,
    expected.digests.map(({ query }, n) => `SELECT ${n}, * FROM (${query})`).join(' UNION ALL '),
  )
  assert.equal(
    digests.sort(),
    expected.digests.map(({ result: [{ rows, md5 }] }, n) => [n, rows, md5]),
    where,
  )
  const committed = Object.values(manifestOf(dir).tables).flatMap(({ files }) =>
    files.map((file) => `${dir}/${file.path}`),
  )
  assert.equal(filesUnder(`${dir}/warehouse`), committed.sort(), `the glob, ${where}`)
}

test('sql migrates a folder that has no raw files, and says so once', async () => {
  const fixture = copyFixture()
  const { dir } = fixture
  fs.rmSync(`${dir}/raw`, { recursive: true })
  const requests = filesUnder(`${dir}/warehouse/weblog_origin`)
  const first = succeed('sql', NEW_VALUES, '--csv', '--dir', dir)
  assert.match(first.stdout, `\n${MIGRATED}\n`)
  assert.match(first.stderr, `migrating ${dir} to format version ${NEXT_VERSION}, which adds click_days`)
  assert.is(succeed('sql', NEW_VALUES, '--csv', '--dir', dir).stderr, '')

  await assertWhole(fixture, 'migrated')
  assert.equal(filesUnder(`${dir}/warehouse/weblog_origin`), requests, 'a column with a default rewrites nothing')
  assert.is(readJson(`${dir}/millrace.json`).formatVersion, NEXT_VERSION)
  assert.match(attempt(['etl', '--dir', dir]).stderr, 'upgrade millrace')
})

slowTest('a kill at any step leaves a whole version, and the next command finishes the migration', async () => {
  const versions = new Set()
  async function survives(step) {
    const fixture = copyFixture()
    const child = spawn(
      process.execPath,
      ['--import', './test/support/kill-at-step.js', MAIN, 'ddl', '--dir', fixture.dir],
      {
        env: { ...process.env, KILL_AT: step },
        stdio: 'ignore',
      },
    )
    const [status, signal] = await once(child, 'exit')
    if (signal === null) return assert.is(status, 0) ?? true

    await assertWhole(fixture, `killed at step ${step}`)
    versions.add(manifestOf(fixture.dir).formatVersion)
    await migrate(fixture.dir)
    await assertWhole(fixture, `migrated after a kill at step ${step}`)
    assert.equal(await sql(fixture.dir, NEW_VALUES), MIGRATED, `step ${step}`)
    return false
  }
  let step = 1
  while (!(await survives(step))) step++
  assert.ok(step > 30, `only ${step} steps`)
  assert.is(versions.size, NEXT_VERSION)
})

slowTest('every command that uses the tables migrates them', async () => {
  const mart = path.resolve('examples/daily-traffic')
  const users = scratchFile('users.csv', 'user_id,username,name,age,professional,city,sex\n1,a,b,20,c,d,female\n')
  const commands = [['etl'], ['status'], ['verify'], ['analyze'], ['analyze', '--traffic'], ['worker', '--once']]
  for (const args of [...commands, ['build', mart], ['load', 'user_info', users]]) {
    const { dir } = copyFixture()
    assert.match(succeed(...args, '--dir', dir).stderr, 'migrating', args[0])
    assert.is(manifestOf(dir).formatVersion, NEXT_VERSION, args[0])
  }

  const { dir } = copyFixture()
  const server = spawn(process.execPath, [MAIN, 'serve', '--port', '0', '--dir', dir])
  await once(server.stdout, 'data').finally(() => server.kill())
  assert.is(manifestOf(dir).formatVersion, NEXT_VERSION)
})

test('collect and a tracker migrate too, and their lines do not wait for the lock', async () => {
  const { dir, log } = copyFixture()
  const lock = await (await next.openStore(await next.loadConfig({ dir }))).tryLock()
  const started = [
    ['collect', log, '--once'],
    ['serve', '--only', 'tracker', '--port', '0'],
  ].map((args) => spawn(process.execPath, [MAIN, ...args, '--dir', dir]))
  const exits = started.map((child) => once(child, 'exit'))
  const [[collected]] = await Promise.all(started.map(({ stdout }) => once(stdout, 'data')))
  assert.match(String(collected), /^Collected \d+ lines/)
  assert.is(manifestOf(dir).formatVersion, 1)
  started[1].kill()
  await lock.release()
  for (const exit of exits) {
    assert.equal(await exit, [0, null])
    assert.is(manifestOf(dir).formatVersion, NEXT_VERSION)
  }
})

test('two commands at once migrate once', async () => {
  const { dir } = copyFixture()
  const notices = (await Promise.all([migrate(dir), migrate(dir)])).flat()
  assert.is(notices.filter((notice) => notice.includes('adds click_days')).length, 1)
  assert.equal(await sql(dir, NEW_VALUES), MIGRATED)
})

slowTest('old files and new ones are read together, corrected and compacted', async () => {
  const { dir, log } = copyFixture()
  const lines = fs.readFileSync(log, 'utf8').split(/(?<=\n)/)
  for (const count of [104, 108, 112, 116, lines.length]) {
    fs.writeFileSync(log, lines.slice(0, count).join(''))
    await next.collect({ dir, logs: [log] })
    await next.etl({ dir, onWarning() {} })
  }
  succeed('verify', '--dir', dir)
  const counts = [
    ['-', 79],
    ['new', 42],
  ]
  assert.equal(await sql(dir, 'SELECT protocol, count(*) FROM weblog_origin GROUP BY 1 ORDER BY 1'), counts)
  const read = []
  for await (const { protocol } of next.readTable('weblog_origin', { dir, columns: ['protocol'] })) read.push(protocol)
  assert.equal(
    read.sort(),
    counts.flatMap(([value, count]) => Array(count).fill(value)),
  )

  const fresh = scratch()
  succeed('run', log, '--dir', fresh, '--timezone', 'Europe/Paris')
  for (const select of ['SELECT * EXCLUDE (protocol) FROM click_pageviews', 'FROM click_stream_visit']) {
    assert.equal(await sql(dir, `${select} ORDER BY ALL`), await sql(fresh, `${select} ORDER BY ALL`))
  }
})

slowTest('a new setting keeps the old behaviour until the user states it', async () => {
  const { dir, log } = copyFixture()
  const skipsFeeds = async (options) => (await next.loadConfig({ dir, ...options })).validation.skipFeeds
  const section = scratchFile('millrace.yaml', 'validation: { excludeBots: false }')
  assert.equal(
    [await skipsFeeds(), await skipsFeeds({ config: section }), await skipsFeeds({ dir: scratch() })],
    [false, false, true],
  )
  for (const options of [[], ['--config', section]]) {
    succeed('collect', log, '--once', '--dir', dir, ...options)
    succeed('etl', '--dir', dir, ...options)
  }

  const adopting = ['--dir', dir, '--config', scratchFile('millrace.yaml', 'validation: { skipFeeds: true }')]
  assert.match(command('etl', ...adopting).stderr, /another validation\.skipFeeds; give --rebuild/)
  succeed('etl', '--rebuild', ...adopting)
  assert.equal([await skipsFeeds(), await skipsFeeds({ config: section })], [true, true])
})

test('a damaged file stops the migration, and the rebuild that verify names completes it', async () => {
  const { dir } = copyFixture()
  fs.truncateSync(filesUnder(`${dir}/warehouse/click_stream_visit`)[0], 100)
  const { status, stderr } = command('etl', '--dir', dir)
  assert.is(status, 1)
  assert.match(stderr, /could not be migrated: .*millrace verify.*nothing was written/s)
  const [, ...remedy] = /millrace etl --rebuild.*/.exec(command('verify', '--dir', dir).stderr)[0].split(' ')
  succeed(...remedy, '--dir', dir)
  assert.is(manifestOf(dir).formatVersion, NEXT_VERSION)
  succeed('verify', '--dir', dir)
})

// This comes last: with every module loaded, it can give up the right to read the project's folder.
test('a user who may not write reads what is there, and is told what to run for the rest', async () => {
  const fixture = copyFixture()
  const { dir } = fixture
  await next.traffic({}, { dir: copyFixture().dir })
  execFileSync('chmod', ['-R', 'a+rX', path.dirname(scratch())])
  execFileSync('chmod', ['-R', 'a-w', dir])
  const isRoot = process.geteuid() === 0
  if (isRoot) process.seteuid(65_534)
  try {
    assert.match((await migrate(dir)).join(), /could not be migrated: .*permission denied.*run millrace etl/)
    await assertWhole(fixture, 'read-only')
    assert.match((await failureOf(next.traffic({}, { dir }))).message, /not filled yet: .*run millrace etl/)
    assert.match(
      (await failureOf(sql(dir, 'FROM click_days'))).message,
      /click_days is not filled yet: .*run millrace etl/,
    )
  } finally {
    if (isRoot) process.seteuid(0)
    execFileSync('chmod', ['-R', 'u+w', dir])
  }
  assert.is(manifestOf(dir).formatVersion, 1)
})

test.run()
