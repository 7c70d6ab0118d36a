import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { checkJsonNesting, checkNesting, MAX_NESTING } from '#dist/common/nesting.js'
import { readFlumePositions } from '#dist/config/flume/positions.js'
import { loadConfig } from '#dist/config/load.js'
import { readYamlFile } from '#dist/config/yaml-file.js'
import { attempt, millrace } from '../support/cli.js'
import { failureOf } from '../support/pipeline.js'
import { scratch, scratchFile, textOf } from '../support/scratch.js'

const TOO_DEEP = 'values are nested more than 64 levels deep'
const arrays = (depth) => '['.repeat(depth) + ']'.repeat(depth)
const objects = (depth) => `${'{"a": '.repeat(depth)}1${'}'.repeat(depth)}`
const lines = (count, line) => textOf(Array.from({ length: count }, (_, index) => line(index)))
const indented = (depth) => lines(depth, (level) => `${' '.repeat(level)}a:`)
const readYaml = (text) => readYamlFile(scratchFile('a.yaml', text))

async function assertRefused(promise, message) {
  const error = await failureOf(promise)
  assert.is(error.name, 'UsageError')
  assert.match(error.message, message)
}

test('input may nest up to the limit, and no deeper', async () => {
  for (const nested of [arrays, objects]) {
    checkNesting(JSON.parse(nested(MAX_NESTING)), 'value')
    checkJsonNesting(nested(MAX_NESTING), 'a.json')
    assert.throws(() => checkNesting(JSON.parse(nested(MAX_NESTING + 1)), 'value'), /value: .* 64 levels/)
    assert.throws(() => checkJsonNesting(`\n${nested(MAX_NESTING + 1)}`, 'a.json'), /a\.json:2: .* 64 levels/)
  }
  for (const nested of [arrays, objects, indented]) {
    await readYaml(nested(MAX_NESTING))
    await assertRefused(readYaml(nested(MAX_NESTING + 1)), TOO_DEEP)
  }
})

test('brackets in strings and comments are not nesting', async () => {
  const open = '['.repeat(100)
  checkJsonNesting(`{"a": "\\"${open}", b: '${open}', /* ${open}\n */ // ${open}\n}`, 'a.json')
  await readYaml(`a: "${open}" # ${open}\nb: |\n  ${open}\nc: x${open}`)
})

test('a value that contains itself is refused, and shared parts are checked once', () => {
  const cyclic = {}
  Object.assign(cyclic, { left: cyclic, right: cyclic })
  assert.throws(() => checkNesting(cyclic, 'value'), /64 levels/)
  checkNesting(
    Array.from({ length: 60 }).reduce((inner) => [inner, inner], []),
    'value',
  )
})

test('deep YAML is refused with its line, in every style', async () => {
  const cases = [
    [`\na: ${arrays(1e6)}`, 2],
    [`\na: ${objects(1e5)}`, 2],
    [`\na: ${'['.repeat(1e6)}`, 2],
    [`\na: ${'[b: '.repeat(40)}${']'.repeat(40)}`, 2],
    [`\n${'- '.repeat(1e5)}a`, 2],
    [`\n${'? '.repeat(1e5)}a`, 2],
    [`${indented(3000)}b: 1`, 65],
    ['a: 1\nb: &b [*b, *b]', 2],
    ['a: &a\n  b: *a', 2],
    [`a: &a ${arrays(40)}\nb: ${'['.repeat(40)}*a${']'.repeat(40)}`, 2],
  ]
  for (const [text, line] of cases) await assertRefused(readYaml(text), `a.yaml:${line}: ${TOO_DEEP}`)
})

test('aliases work, but an alias bomb is refused with its line', async () => {
  assert.equal((await readYaml('a: &a [1]\nb: [*a, *a]')).value, { a: [1], b: [[1], [1]] })
  for (const seed of ['text', '[]']) {
    const bomb = lines(12, (level) => `a${level}: &a${level} ${level ? `[${Array(10).fill(`*a${level - 1}`)}]` : seed}`)
    await assertRefused(readYaml(bomb), 'a.yaml:4: aliases expand more than 1000 times')
  }
})

test("a deep position file of Flume's is refused with its line", async () => {
  const file = scratchFile('positions.json', `\n[{"inode": 1, "pos": 2, "file": ${arrays(1e5)}}]`)
  await assertRefused(readFlumePositions(file), `positions.json:2: ${TOO_DEEP}`)
})

test('commands exit 2 for a deep millrace.yaml, mart.yaml or parameter file', () => {
  const deep = (name) => scratchFile(name, `a: ${arrays(1e5)}`)
  for (const args of [
    ['status', '--config', deep('millrace.yaml')],
    ['build', deep('mart.yaml').replace(/mart\.yaml$/, '')],
    ['analyze', '--param', `@${deep('parameters.yaml')}`],
  ]) {
    const { status, stderr } = attempt([...args, '--dir', scratch()])
    assert.is(status, 2, stderr)
    assert.match(stderr, `.yaml:1: ${TOO_DEEP}`)
  }
})

test('a deep DataX job is refused with its line', () => {
  const { status, stderr } = attempt(['export', scratchFile('job.json', `\n${objects(1e5)}`), '--dir', scratch()])
  assert.is(status, 2, stderr)
  assert.match(stderr, `job.json:2: ${TOO_DEEP}`)
})

test('deep or cyclic library options are refused', async () => {
  const cyclic = {}
  cyclic.self = cyclic
  for (const parsing of [JSON.parse(objects(1e5)), cyclic]) {
    await assertRefused(loadConfig({ dir: scratch(), parsing }), `options: ${TOO_DEEP}`)
  }
})

test('a deep JSON log line is read or rejected like any other', () => {
  const start = '{"time":"2025-03-10T12:00:00Z","remote_addr":"192.0.2.1","status":200,"request":"GET / HTTP/1.1","a":'
  const log = [
    `${start}1}`,
    `${start}${arrays(1e5)}}`,
    `${start}${objects(1e5)}}`,
    objects(1e5),
    start + '['.repeat(1e5),
  ]
  const { etl } = JSON.parse(millrace('run', scratchFile('access.log', textOf(log)), '--dir', scratch(), '--json'))
  assert.equal([etl.pageviews, etl.rejected], [3, 2])
})

test.run()
