import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { analyze, readTask, runTasks, submitTask, traffic } from '#dist/index.js'
import { createServer } from '#dist/web/server.js'
import { attempt } from '../support/cli.js'
import { failureOf } from '../support/pipeline.js'
import { filesUnder, scratch, scratchFile, textOf } from '../support/scratch.js'
import { SITE_LINES, siteWarehouse } from '../support/site.js'

const site = await siteWarehouse()
const { dir } = site

const TOO_DEEP = 'nested more than 64 levels deep'
const ARRAYS = '['.repeat(30_000) + ']'.repeat(30_000)
const DEEP = [`{"keywords":${ARRAYS}}`, `{"seed":${'{"a":'.repeat(10_000)}1${'}'.repeat(10_000)}}`]

test('the API answers a deeply nested task with 400', async () => {
  const server = await createServer({ config: await site.config(), warn: assert.unreachable })
  const headers = { 'content-type': 'application/json' }
  for (const [payload, message] of [
    ...DEEP.map((json) => [`{"parameters":${json}}`, TOO_DEEP]),
    [`{"parameters":${ARRAYS}}`, 'must be a JSON object'],
    [`{"name":${ARRAYS}}`, 'name: expected string'],
    [ARRAYS, 'expected object'],
  ]) {
    const response = await server.inject({ method: 'POST', url: '/api/tasks', headers, payload })
    assert.is(response.statusCode, 400)
    assert.match(response.json().error, message)
  }
  await server.close()
})

test('analyze rejects deeply nested parameters, inline or in a file', () => {
  for (const args of [[DEEP[0]], [DEEP[0], '--traffic'], [`@${scratchFile('deep.json', DEEP[1])}`]]) {
    const { status, stderr } = attempt(['analyze', '--dir', dir, '--param', ...args])
    assert.is(status, 2, stderr)
    assert.match(stderr, TOO_DEEP)
  }
})

test('the library rejects deeply nested or cyclic parameters', async () => {
  const cyclic = []
  cyclic.push(cyclic)
  for (const parameters of [...DEEP.map((json) => JSON.parse(json)), { keywords: cyclic }]) {
    for (const call of [analyze, traffic, submitTask]) {
      const { name, message } = await failureOf(call(parameters, { dir }))
      assert.is(name, 'UsageError')
      assert.match(message, TOO_DEEP)
    }
  }
})

test('a stored task with deeply nested parameters fails with the cause', async () => {
  const { id, parameters } = await submitTask({ seed: 'replaced' }, { dir })
  for (const file of filesUnder(`${dir}/tasks/${id}`)) {
    fs.writeFileSync(file, fs.readFileSync(file, 'utf8').replace(JSON.stringify(parameters), JSON.stringify(DEEP[0])))
  }
  await runTasks({ dir, once: true })
  const { status, error } = await readTask(id, { dir })
  assert.is(status, 'failed')
  assert.match(error, TOO_DEEP)
})

const moduleUrl = (source) => `data:text/javascript,${encodeURIComponent(source)}`
const HOOK = `export function resolve(name, context, next) {
  if (name === 'zod') throw new Error('zod is imported by ' + context.parentURL)
  return next(name, context)
}`
const REGISTER = `import { register } from 'node:module'; register(${JSON.stringify(moduleUrl(HOOK))})`
/** An environment in which importing zod fails. */
const env = { ...process.env, NODE_OPTIONS: `--import=${moduleUrl(REGISTER)}` }

test('run and its report do not load zod', () => {
  const log = scratchFile('access.log', textOf(SITE_LINES))
  const { status, stdout, stderr } = attempt(['run', log, '--dir', scratch(), '--json'], { env })
  assert.is(status, 0, stderr)
  assert.ok(fs.existsSync(JSON.parse(stdout).report))
  assert.match(attempt(['analyze', '--dir', dir], { env }).stderr, 'zod is imported by', 'the hook must be active')
})

test('importing the library does not load zod', () => {
  execFileSync(process.execPath, ['-e', `import('${import.meta.resolve('#dist/index.js')}')`], { env })
})

test.run()
