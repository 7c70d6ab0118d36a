import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { openTasks } from '#dist/analysis/tasks/open-tasks.js'
import { runClaim } from '#dist/analysis/tasks/run-task.js'
import { readTask, runTasks, submitTask } from '#dist/index.js'
import { loaded, randomShop, referenceAnalysis } from '../../support/actions.js'
import { attempt } from '../../support/cli.js'
import { failureOf } from '../../support/pipeline.js'
import { scratchFile } from '../../support/scratch.js'

const shop = { ...randomShop(2, 20), users: [] }
const config = await loaded(shop.actions)
const { dir } = config
const tasks = await openTasks(config)

test('racing workers run each task once, and a failure records why', async () => {
  const submitted = await Promise.all(
    [{}, { startAge: 3 }, { sampleSize: 1 }].map((parameters) => submitTask(parameters, { dir })),
  )
  assert.is(await tasks.countWaiting(), 3)
  const ended = []
  await Promise.all([1, 2, 3].map(() => runTasks({ dir, once: true, onTask: ({ id }) => ended.push(id) })))
  assert.equal(ended.sort(), [1, 2, 3])

  const [done, failed] = await Promise.all(submitted.map(({ id }) => readTask(id, { dir })))
  assert.equal([done.status, done.result], ['done', referenceAnalysis(shop, {})])
  assert.equal([failed.status, failed.result], ['failed', undefined])
  assert.match(failed.error, 'startAge needs user_info')
  assert.equal(
    (await tasks.list(2)).map(({ id }) => id),
    [3, 2],
  )
})

test("a dead worker's task is retried, up to three attempts", async () => {
  const { id } = await tasks.submit({ parameters: {} })
  const dying = `const { folderTasks } = await import('${import.meta.resolve('#dist/analysis/tasks/folder-tasks.js')}')
    await folderTasks(${JSON.stringify(config)}).claimNext()`
  execFileSync(process.execPath, ['--input-type=module', '--eval', dying])
  assert.is((await tasks.get(id)).status, 'running')

  const claim = await tasks.claimNext()
  assert.is(claim.task.id, id)
  assert.equal([await tasks.claimNext(), await tasks.claim(id)], [undefined, undefined])
  await claim.abandon()
  await (await tasks.claimNext()).abandon()
  assert.is(await tasks.claimNext(), undefined)
  assert.match((await tasks.get(id)).error, '3 workers died')
})

test('a runner that has lost its lock writes neither a result nor a status', async () => {
  const claim = await tasks.start({ parameters: {} })
  const folder = path.join(dir, 'tasks', String(claim.task.id))
  const state = () => [fs.readdirSync(folder), fs.readFileSync(path.join(folder, 'task.json'), 'utf8')]
  const before = state()
  // A takeover creates the next-numbered lock file. An empty one counts as released.
  fs.writeFileSync(path.join(folder, 'lock', '2'), '')

  for (const end of [
    () => claim.finish(referenceAnalysis(shop, {})),
    () => claim.fail('late'),
    () => runClaim(config, claim),
  ]) {
    assert.match((await failureOf(end())).message, 'was taken over by another worker')
    assert.equal(state(), before)
  }
  await runTasks({ dir, once: true })
  assert.equal(await tasks.result(claim.task.id), referenceAnalysis(shop, {}))
})

test('the command takes parameters from a file and from flags, and runs a task again', () => {
  const param = `@${scratchFile('param.json', '\ufeff{"sampleSize":["1"],"targetPageFlow":["0,1"]}')}`
  const shown = attempt(['analyze', '--dir', dir, '--param', param, '--sample-size', '2'])
  assert.match(shown.stdout, /^20 sessions\n.*over 30 min .*█.*0 → 1 .*Sample of 2 /s)
  const [, id] = /task (\d+)/.exec(shown.stderr)
  const again = JSON.parse(attempt(['analyze', '--dir', dir, '--task', id, '--json']).stdout)
  assert.is(again.session_random_extract.length, 2)

  const flow = ['--target-page-flow', '0,1', '--targetPageFlow', '2']
  const repeated = JSON.parse(attempt(['analyze', '--dir', dir, ...flow, '--json']).stdout)
  assert.is(repeated.page_split_convert_rate.map(({ from, to }) => from + to).join(), '01,12')

  const refused = attempt(['analyze', '--dir', dir, '--param', '{"citys":"Lima"}'])
  assert.equal([refused.status, refused.stderr], [2, 'millrace: unknown parameter citys; did you mean cities?\n'])
})

test.run()
