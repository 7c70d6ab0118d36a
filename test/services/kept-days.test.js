import fs from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import {
  equalsFreshBuild,
  HASH,
  history,
  OTHER_SALT,
  rebuild,
  refusal,
  SALT,
  TRUNCATE,
  withKeptDays,
} from '../support/kept-days.js'
import { failureOf } from '../support/pipeline.js'
import { sparkEnvironment } from './support/spark.js'

test('days whose raw files are gone follow each stricter privacy as a fresh build does', async () => {
  const run = await withKeptDays({ privacy: { salt: OTHER_SALT } })
  // The address is excluded before it is hashed, and a late line of a kept day is hashed once.
  const validation = { excluded: { addresses: '192.0.2.5' } }
  const late = history().slice(2, 5)
  run.land(late)
  const warnings = await rebuild(run, { privacy: HASH, validation })
  assert.not.match(warnings, 'cannot follow')

  const privacy = { ...HASH, dropQueryParameters: ['TOKEN', 'email'] }
  await rebuild(run, { privacy })
  await equalsFreshBuild(run, { privacy, validation }, [...history(), ...late])
  assert.not.match(JSON.stringify(await run.everything()), /secret|[.:c]77\b.?[".]/)
  assert.equal(await run.problems(), [])
})

test('the retention that a refusal suggests lets the change through', async () => {
  const run = await withKeptDays({ privacy: HASH })
  const [, tableDays] = /up to 20250310 with retention: { tableDays: (\d+) }/.exec(await refusal(run, TRUNCATE))
  await rebuild(run, { privacy: TRUNCATE, retention: { tableDays: Number(tableDays) } })
  assert.ok((await run.rows('weblog_origin')).some(({ remote_addr }) => remote_addr === '192.0.2.0'))
})

test('over truncated addresses the salt can change only if every visitor id was logged', async () => {
  const privacy = { ...TRUNCATE, salt: OTHER_SALT }
  const run = await withKeptDays({ privacy: TRUNCATE })
  assert.match(await refusal(run, privacy), 'would count twice')
  assert.match(await refusal(run, HASH), 'addresses are truncated')
  fs.truncateSync(run.files('weblog_origin')[0], 10)
  assert.match(await refusal(run, { ...TRUNCATE, dropQueryParameters: ['token', 'email'] }), '.parquet is damaged')

  // A range narrower than what is stored must not take in the whole /24 when other rules change.
  const lines = history(['logged-id'])
  const excluded = { addresses: '192.0.2.0/28' }
  const logged = await withKeptDays({ privacy: TRUNCATE, validation: { excluded } }, lines)
  const settings = { privacy, validation: { excluded, excludeBots: true } }
  assert.match(await rebuild(logged, settings), 'cannot follow validation.excluded.addresses')
  await equalsFreshBuild(logged, settings, lines)
})

test('days that an earlier release left in clear are named once, and mended by a rebuild', async () => {
  const run = await withKeptDays({})
  await rebuild(run, {})
  const file = `${run.dir}/state/manifest.json`
  const manifest = JSON.parse(fs.readFileSync(file, 'utf8'))
  manifest.notes.etl.settings.privacy = TRUNCATE
  delete manifest.notes.etl.knowsOfBackground
  fs.writeFileSync(file, JSON.stringify(manifest))

  assert.match(await rebuild(run, { rebuild: undefined }), 'run millrace etl --rebuild once')
  assert.is(await rebuild(run, { rebuild: undefined }), '')
  await rebuild(run, {})
  await equalsFreshBuild(run, { privacy: TRUNCATE })
})

test('a kept day whose requests are damaged keeps its pageviews through a rebuild', async () => {
  const lines = history().map((line) => line.replace('2025-03-10', '2025-03-05'))
  const run = await withKeptDays({ privacy: HASH }, lines)
  const pageviews = (await run.rows('click_pageviews')).length
  fs.truncateSync(run.files('weblog_origin')[0], 10)
  await rebuild(run, {})
  assert.is((await run.rows('click_pageviews')).length, pageviews)
})

test('a kept day of rejected lines alone follows too', async () => {
  const lines = history().slice(0, 2)
  const run = await withKeptDays({}, lines)
  await rebuild(run, { privacy: TRUNCATE })
  await rebuild(run, { privacy: HASH })
  await equalsFreshBuild(run, { privacy: HASH }, lines)
  assert.match(await refusal(await withKeptDays({}, lines.slice(0, 1)), HASH), 'only unreadable lines')
})

test('Spark brings days whose raw files are gone to new privacy settings, or refuses', async () => {
  Object.assign(process.env, sparkEnvironment())
  const onSpark = { rebuild: {}, etl: { engine: 'spark' }, spark: { master: 'local[2]' } }
  const privacy = { addresses: 'truncate', salt: SALT, dropQueryParameters: ['token', 'email'] }
  const settings = { privacy, validation: { excluded: { addresses: '192.0.2.5' } } }
  const run = await withKeptDays({})
  await run.etl({ ...onSpark, ...settings })
  await equalsFreshBuild(run, settings)

  const error = await failureOf(run.etl({ ...onSpark, privacy: { ...privacy, salt: OTHER_SALT } }))
  assert.match(error.message, 'would count twice')
})

test.run()
