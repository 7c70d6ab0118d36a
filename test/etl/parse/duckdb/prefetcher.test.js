import fs from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { Prefetcher } from '#dist/etl/parse/duckdb/prefetcher.js'
import { runEtl } from '#dist/etl/run.js'
import { combinedLine, timeText } from '../../../support/logs.js'
import { pipeline } from '../../../support/pipeline.js'

const long = (n) => combinedLine({ time: timeText(Date.UTC(2025, 2, 10) + n * 60_000), url: `/${n}` })
const short = (n) => long(n).replace(/ "-" ".*/, '')
const many = (from) => Array.from({ length: 40 }, (_, n) => (n === 25 ? 'broken' : long(from + n)))

// The second file ends in an ambiguous line that the third resolves. The fourth begins with a cut-off line.
const FILES = [many(0), [...many(40), short(80)], [short(81), ...many(82)], [short(122), ...many(123)], [long(163)]]

async function buildTables(start) {
  const run = pipeline()
  const files = FILES.flatMap((lines) => run.land(lines, { dayOf: () => '2025-03-10' }))
  fs.mkdirSync(`${run.dir}/state`)
  const prefetcher = await start?.(run, files)
  await runEtl(await run.config(), { prefetcher })
  await prefetcher?.close()
  assert.equal(fs.readdirSync(`${run.dir}/state/work`), [])
  return run.everything()
}

async function started(run, files, options) {
  const prefetcher = new Prefetcher(await run.config(options), 2000)
  for (const file of files) prefetcher.add(file)
  return prefetcher
}

const finished = async (run, files, options) => {
  const prefetcher = await started(run, files, options)
  await prefetcher.done()
  return prefetcher
}

test('prefetched results are used, and give the same tables', async () => {
  const expected = await buildTables()
  const thenAltered = async (run, files) => {
    const prefetcher = await finished(run, files)
    fs.writeFileSync(files[0], fs.readFileSync(files[0], 'utf8').replaceAll('GET', 'PUT'))
    return prefetcher
  }
  assert.equal(await buildTables(thenAltered), expected, 'finished')
  assert.equal(await buildTables(started), expected, 'just started')
  assert.equal(await buildTables((run, files) => finished(run, [files[0], files[3]])), expected, 'with a file missed')
  assert.equal(
    await buildTables((run, files) => finished(run, files, { timezone: '+08:00' })),
    expected,
    'with other settings',
  )
})

test.run()
