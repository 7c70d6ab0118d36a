// What each release stored still opens whole.

import fs from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { FORMAT_VERSION } from '#dist/config/data-folder.js'
import { changedKeys, deepMerge, settingsOf } from '#dist/config/settings.js'
import { ADDED_SETTINGS, readDefaults } from '#dist/config/stored-settings.js'
import { MIGRATIONS } from '#dist/etl/migrations.js'
import { readTask } from '#dist/index.js'
import { ODS_TABLES } from '#dist/warehouse/schema/tables.js'
import { attempt, millrace } from '../support/cli.js'
import { slowTest } from '../support/depth.js'
import { combinedLine } from '../support/logs.js'
import { pipeline } from '../support/pipeline.js'
import { copyFixture, FIXTURES } from '../support/releases.js'
import { scratch, scratchFile } from '../support/scratch.js'

const json = (...args) => JSON.parse(millrace(...args, '--json'))
const readJson = (file) => JSON.parse(fs.readFileSync(file))

test('each format version has a migration, and each released one a fixture', () => {
  const versions = Array.from({ length: FORMAT_VERSION }, (_, index) => index + 1)
  assert.equal([1, ...MIGRATIONS.map(({ version }) => version)], versions)
  assert.ok(FIXTURES.includes('format-1'))
})

test('a setting that version 1 lacks states the value that keeps its behaviour', () => {
  const { settings } = readJson(`${copyFixture('format-1').dir}/millrace.json`)
  const known = deepMerge(ADDED_SETTINGS, settings)
  const defaults = settingsOf(readDefaults())
  assert.equal(changedKeys(known, deepMerge(defaults, known)), [], 'add these to ADDED_SETTINGS')
})

for (const name of FIXTURES) {
  test(`${name}: the tables, the mart and the task read as stored, and are migrated to what is declared`, async () => {
    const { dir, expected } = copyFixture(name)
    fs.rmSync(`${dir}/raw`, { recursive: true })
    for (const { query, result } of expected.digests) assert.equal(json('sql', query, '--dir', dir), result, query)
    assert.equal((await readTask(1, { dir })).result.top10_category, expected.top10_category)

    const { formatVersion, tables } = readJson(`${dir}/state/manifest.json`)
    const shape = (table) => table?.columns.map(({ name, type }) => `${name} ${type}`)
    assert.is(formatVersion, FORMAT_VERSION)
    for (const table of ODS_TABLES) assert.equal(shape(tables[table.name]), shape(table), 'it needs a migration')
  })

  test(`${name}: a run goes on from the stored positions, and gives the tables of a new folder`, async () => {
    const { dir, log } = copyFixture(name)
    const { collected, etl } = json('run', log, '--dir', dir)
    assert.equal([collected.lines, etl.lines], [22, 42])

    const fresh = scratch()
    millrace('run', log, '--dir', fresh, '--timezone', 'Europe/Paris')
    assert.equal(await pipeline({}, dir).everything(), await pipeline({}, fresh).everything())
    assert.equal(await pipeline({}, dir).problems(), [])
    assert.ok(json('build', `${process.cwd()}/examples/daily-traffic`, '--dir', dir).tables.length > 0)
  })
}

test('format-1: a slice of what it stored is recognised, and its positions lose their clear text', () => {
  const { dir, log } = copyFixture('format-1')
  const lines = fs.readFileSync(log, 'utf8').split(/(?<=\n)/)
  const { collected } = json('run', scratchFile('slice.log', lines.slice(30, 90).join('')), '--no-report', '--dir', dir)
  assert.equal([collected.lines, collected.repeats], [0, 60])
  assert.not.match(fs.readFileSync(`${dir}/state/collect/main/positions.jsonl`, 'utf8'), lines[0].slice(0, 12))
})

slowTest('format-1: feeds stay pageviews, and the user is told once how to change that', () => {
  const { dir } = copyFixture('format-1')
  const log = scratchFile('feeds.log', `${combinedLine({ time: '2025-03-11 12:00:00', url: '/feed/' })}\n`)
  const reasons = () => json('sql', "SELECT reason FROM weblog_origin WHERE request = '/feed/'", '--dir', dir)
  assert.match(attempt(['run', log, '--dir', dir]).stderr, 'validation: { background: true }')
  assert.is(attempt(['run', log, '--dir', dir]).stderr, '')
  assert.equal(reasons(), [{ reason: '-' }])
  millrace(
    'etl',
    '--rebuild',
    '--dir',
    dir,
    '--config',
    scratchFile('millrace.yaml', 'validation: { background: true }'),
  )
  assert.equal(reasons(), [{ reason: 'background' }])
})

test('format-1: a mart that had the name click_visit_facts keeps its rows', () => {
  const { dir } = copyFixture('format-1')
  const rows = json('sql', 'FROM ads_daily_traffic ORDER BY ALL', '--dir', copyFixture('format-1').dir)
  const manifest = `${dir}/state/manifest.json`
  fs.writeFileSync(manifest, fs.readFileSync(manifest, 'utf8').replaceAll('ads_daily_traffic', 'click_visit_facts'))
  fs.renameSync(`${dir}/warehouse/ads_daily_traffic`, `${dir}/warehouse/click_visit_facts`)
  assert.equal(json('sql', 'FROM click_visit_facts_old ORDER BY ALL', '--dir', dir), rows)
  assert.equal(json('sql', 'SELECT count(robot_reason) AS visits FROM click_visit_facts', '--dir', dir), [
    { visits: 20 },
  ])
})

test.run()
