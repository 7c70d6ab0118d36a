import { once } from 'node:events'
import fs from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { ownIdentity } from '#dist/common/process-identity.js'
import { runSteps } from '#dist/etl/run.js'
import { readTable } from '#dist/warehouse/read-table.js'
import { LocalStore } from '#dist/warehouse/storage/local-store.js'
import { readManifest } from '#dist/warehouse/storage/manifest.js'
import { withTransaction } from '#dist/warehouse/storage/transaction.js'
import { STEP_STRIDE, sampledTest, slowTest } from '../../support/depth.js'
import { guidLine } from '../../support/logs.js'
import { pipeline } from '../../support/pipeline.js'
import { filesUnder, scratch } from '../../support/scratch.js'

const at = (time) => guidLine({ time: `2025-03-${time}:00` })

/** A folder with tables, and new lines that add, rewrite and remove files in all of them. */
async function beforeAnIncrement() {
  const run = pipeline()
  run.land([at('11 00:10'), at('12 09:00')])
  await run.etl()
  run.land([at('10 23:50'), 'broken'])
  return run
}

function copyOf(run) {
  const dir = scratch()
  fs.cpSync(run.dir, dir, { recursive: true })
  return pipeline({}, dir)
}

sampledTest('a crash at any step of a commit leaves all of it or none, and the next command cleans up', async () => {
  const run = await beforeAnIncrement()
  const before = await run.everything()

  // A copy of the folder between two steps is what a kill there would leave.
  const crashes = []
  const store = new LocalStore(run.dir)
  for (const step of ['write', 'move', 'remove', 'removeIfEmpty', 'flush']) {
    const original = store[step].bind(store)
    store[step] = (...args) => {
      const crashed = copyOf(run)
      fs.rmSync(`${crashed.dir}/state/warehouse.lock`, { recursive: true })
      crashes.push({ crashed, where: `before ${step} ${args[0]}` })
      return original(...args)
    }
  }
  const config = await run.config()
  await withTransaction(store, (tx) => runSteps(tx, config, {}))
  const after = await run.everything()
  assert.not.equal(after, before)

  const outcomes = new Set()
  for (const { crashed, where } of crashes.filter((_, index) => index % STEP_STRIDE === 0)) {
    const seen = await crashed.everything()
    const isDone = JSON.stringify(seen) === JSON.stringify(after)
    outcomes.add(isDone)
    assert.equal(seen, isDone ? after : before, where)
    const { tables } = await readManifest(new LocalStore(crashed.dir))
    const committed = Object.values(tables).flatMap(({ files }) => files.map(({ path }) => `${crashed.dir}/${path}`))
    assert.equal(crashed.files(), committed.sort(), `the glob, ${where}`)
    assert.is((await crashed.etl()).lines, isDone ? 0 : 2, where)
    assert.equal(await crashed.everything(), after, `the next run, ${where}`)
  }
  assert.ok(crashes.length > 15 && outcomes.size === 2)
})

/** Runs the ETL, and pauses it before the first call of a store method for which `isDue` is true. */
async function pausedRun(run, isDue, meanwhile) {
  const store = new LocalStore(run.dir)
  let hasPaused = false
  async function pause(...call) {
    if (hasPaused || !isDue(...call)) return
    hasPaused = true
    await meanwhile()
  }
  for (const step of ['write', 'move', 'remove', 'flush']) {
    const original = store[step].bind(store)
    store[step] = async (...args) => {
      await pause(step, args[0])
      const { beforePublish } = args[2] ?? {}
      if (beforePublish)
        args[2] = { ...args[2], beforePublish: () => beforePublish().then(() => pause('rename', args[0])) }
      return original(...args)
    }
  }
  const config = await run.config()
  const error = await withTransaction(store, (tx) => runSteps(tx, config, {})).then(
    () => undefined,
    (failure) => failure,
  )
  return { hasPaused, error }
}

slowTest('a writer whose lock is taken over at any step damages nothing when it resumes', async () => {
  const start = await beforeAnIncrement()
  const reference = copyOf(start)
  const late = [at('11 00:20')]
  reference.land(late, { logId: 2 })
  await reference.etl()
  const expected = await reference.everything()

  const now = Date.now
  const refused = []
  for (let step = 1; ; step++) {
    const run = copyOf(start)
    let calls = 0
    const { hasPaused, error } = await pausedRun(
      run,
      () => ++calls === step,
      async () => {
        // The holder now looks like a process in another container that has been silent for two minutes.
        const [file] = filesUnder(`${run.dir}/state/warehouse.lock`)
        fs.writeFileSync(file, JSON.stringify({ ...ownIdentity(), namespace: 'another' }))
        Date.now = () => now() + 120_000
        run.land(late, { logId: 2 })
        await run.etl()
      },
    ).finally(() => (Date.now = now))
    if (!hasPaused) break
    if (error) assert.match(error.message, 'another writer took over', `step ${step}`)
    refused.push(error !== undefined)
    assert.equal(await run.everything(), expected, `step ${step}`)
    assert.equal(await run.problems(), [], `step ${step}`)
  }
  assert.ok(refused.filter(Boolean).length > 20)
})

test('a missing staged file fails the commit, which changes nothing', async () => {
  const run = await beforeAnIncrement()
  const [before, files] = [await run.everything(), run.files()]
  const { error } = await pausedRun(
    run,
    (step) => step === 'move',
    () => {
      const { moves } = JSON.parse(fs.readFileSync(`${run.dir}/state/journal.json`))
      fs.rmSync(`${run.dir}/${moves.findLast(([, to]) => to.endsWith('.parquet'))[0]}`)
    },
  )
  assert.match(error.message, 'was removed before it was committed')
  assert.equal([await run.everything(), run.files()], [before, files])
  assert.is((await run.etl()).lines, 2)
  assert.equal(await run.problems(), [])
})

test('a killed commit that has lost a staged file is undone, with a warning', async () => {
  const run = await beforeAnIncrement()
  const before = await run.everything()
  let killed
  await pausedRun(
    run,
    (step) => step === 'move',
    () => (killed = copyOf(run)),
  )
  fs.rmSync(`${killed.dir}/state/warehouse.lock`, { recursive: true })
  const { moves } = JSON.parse(fs.readFileSync(`${killed.dir}/state/journal.json`))
  fs.rmSync(`${killed.dir}/${moves.findLast(([, to]) => to.endsWith('.parquet'))[0]}`)
  const warned = once(process, 'warning')
  assert.equal(await killed.everything(), before)
  assert.match((await warned)[0].message, 'a killed command was undone')
})

test('a reader keeps its state while a commit replaces the files', async () => {
  const run = await beforeAnIncrement()
  const reader = readTable('click_pageviews', { dir: run.dir })
  const first = await reader.next()
  await run.etl({ rebuild: {} })
  const rest = []
  for await (const row of reader) rest.push(row)
  assert.equal(
    [first.value, ...rest].map(({ dt, visit_step }) => [dt, visit_step]),
    [
      ['20250311', 1],
      ['20250312', 1],
    ],
  )
  assert.equal(fs.readdirSync(`${run.dir}/state/work`), [])
})

test('of two runs at once, the second waits and finds nothing left to do', async () => {
  const run = await beforeAnIncrement()
  const warnings = []
  const reports = await Promise.all([1, 2].map(() => run.etl({ onWarning: (message) => warnings.push(message) })))
  assert.equal(reports.map(({ lines }) => lines).sort(), [0, 2])
  assert.match(warnings.join(), `waiting for process ${process.pid}`)
  assert.equal(await run.problems(), [])
})

test.run()
