import fs from 'node:fs'
import path from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { addDays, parseDay } from '#dist/common/time.js'
import { loadConfig } from '#dist/config/load.js'
import { rememberSettings } from '#dist/config/remember.js'
import { settingsOf } from '#dist/config/settings.js'
import { parseDuration, parseSize } from '#dist/config/units.js'
import { failureOf } from '../support/pipeline.js'
import { scratch, scratchFile } from '../support/scratch.js'

const load = (yaml, options) => loadConfig({ config: scratchFile('millrace.yaml', yaml), dir: scratch(), ...options })
const EXAMPLE = fs.readFileSync('config/millrace.example.yaml', 'utf8')

test('a mistyped key is named with its line and the nearest right one', async () => {
  const cases = {
    'timezon: UTC': ':1: unknown key timezon; did you mean timezone?',
    'validation:\n  excluded:\n    prefix: /a': ':3: unknown key validation.excluded.prefix; did you mean prefixes?',
    'log_format: combined': 'did you mean logFormat?',
    'sessions:\n  colour: red': 'choose from timeout',
    'sessions:\n  timeout: 30': ':2: sessions.timeout: expected a duration such as 90s',
    'etl:\n  strategy: fast': /etl\.strategy: .*"range"/,
    'timezone: Mars/Olympus': ':1: timezone: expected a zone',
    'validation:\n  excluded:\n    patterns:\n      - ok\n      - "(?=a)"': ':5: validation.excluded.patterns[1]',
    'etl: [unclosed\ndir: x': /millrace\.yaml:\d: /,
    '- a list': 'expected object',
  }
  for (const [yaml, expected] of Object.entries(cases)) {
    const error = await failureOf(load(yaml))
    assert.is(error.name, 'UsageError')
    assert.match(error.message, expected)
  }
})

test('a file reads the same with a byte-order mark, in UTF-16, with CRLF, and with empty sections', async () => {
  const yaml = 'timezone: Asia/Shanghai\r\nsessions:\r\n  # timeout: 5m\r\n'
  for (const bytes of [yaml, `\ufeff${yaml}`, Buffer.from(`\ufeff${yaml}`, 'utf16le')]) {
    const { timezone, sessions } = await load(bytes)
    assert.equal([timezone, sessions.timeout], ['Asia/Shanghai', 1_800_000])
  }
  assert.is((await load('')).timezone, 'UTC')
})

test('the example changes nothing as it stands, and is valid with all its keys switched on', async () => {
  const dir = scratch()
  assert.equal(await load(EXAMPLE, { dir }).then(({ file: _, ...config }) => config), await loadConfig({ dir }))
  const switchedOn = EXAMPLE.replace(/^( *)# (?=[a-z]\w*:| {2})/gm, '$1')
  assert.is((await load(switchedOn)).retention.rawDays, 90)
})

test('an option beats the file, which beats what the folder remembers, which beats the default', async () => {
  const dir = scratch()
  await rememberSettings(await loadConfig({ dir, timezone: 'Asia/Tokyo', sessions: { timeout: '5m' } }))
  const remembered = await loadConfig({ dir, timezone: undefined, sessions: { timeout: undefined } })
  assert.equal([remembered.timezone, remembered.sessions.timeout], ['Asia/Tokyo', 300_000])
  assert.is((await load('timezone: Europe/Paris', { dir })).timezone, 'Europe/Paris')
  assert.is((await load('timezone: Europe/Paris', { dir, timezone: 'UTC' })).timezone, 'UTC')
})

test('a format given as an option joins the remembered ones, and one in the file replaces them', async () => {
  const dir = scratch()
  assert.equal((await loadConfig({ dir, logFormat: 'common' })).logFormat, ['common'])
  await rememberSettings(await loadConfig({ dir }))
  await rememberSettings(await loadConfig({ dir, logFormat: 'common' }))
  assert.equal((await loadConfig({ dir, logFormat: 'common' })).logFormat, ['common', 'auto'])
  assert.equal((await load('logFormat: main', { dir })).logFormat, ['main'])
})

test('options give the same configuration with a file as without', async () => {
  const dir = scratch()
  const { file: _, ...defaults } = await load('', { dir })
  assert.equal(await loadConfig({ dir }), defaults)
  const options = { dir, timezone: '+08:00', logFormat: 'main', etl: { strategy: 'range', memory: 2 ** 29 } }
  const { file, ...withFile } = await load('', options)
  assert.equal(await loadConfig(options), withFile)
  assert.equal(settingsOf(withFile).logFormat, ['main'])
})

test("the file's data folder is relative to the file", async () => {
  const config = scratchFile('millrace.yaml', 'dir: data')
  assert.is((await loadConfig({ config })).dir, path.join(path.dirname(config), 'data'))
})

test('sizes, durations and days', () => {
  assert.equal(['1GB', '1.5gib', '512M', 7, 'big', '-1'].map(parseSize), [
    2 ** 30,
    1.5 * 2 ** 30,
    2 ** 29,
    7,
    undefined,
    undefined,
  ])
  assert.equal(['90s', '30m', '2d', 0, '30'].map(parseDuration), [90_000, 1_800_000, 172_800_000, 0, undefined])
  assert.equal(['2024-02-29', '20240229', '2025-02-29', '1/2/25'].map(parseDay), [
    '20240229',
    '20240229',
    undefined,
    undefined,
  ])
  assert.is(addDays('20250101', -1), '20241231')
})

test('what would fail in the middle of a run is refused with its place', async () => {
  const faults = {
    'validation:\n  excluded:\n    patterns: *.php': /millrace\.yaml: .* in quotes/,
    "validation: { excluded: { patterns: '\\u00e9' } }": /:1: validation\.excluded\.patterns\[0\]: .*not supported/,
    'sessions: { timeout: 9999999d }': /:1: sessions\.timeout: .*365d/,
    'retention: { rawDays: 999999999 }': /:1: retention\.rawDays/,
  }
  for (const [text, message] of Object.entries(faults)) {
    const error = await loadConfig({ config: scratchFile('millrace.yaml', text) }).catch((error) => error)
    assert.is(error.name, 'UsageError', text)
    assert.match(error.message, message)
  }
})

test.run()
