import { execSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { abandonedFileWarnings } from '#dist/etl/plan/abandoned-files.js'
import { listRawFiles } from '#dist/etl/plan/raw-listing.js'
import { sourceFolders } from '#dist/etl/plan/source-folders.js'
import { formatRawName } from '#dist/ingest/raw-name.js'
import { openStore } from '#dist/warehouse/storage/open.js'
import { age, line } from '../support/collecting.js'
import { failureOf, pipeline } from '../support/pipeline.js'
import { scratch } from '../support/scratch.js'

/** A folder with these files, and a data folder that reads it. */
async function landed(...names) {
  const folder = path.join(scratch(), "it's landed")
  for (const name of names) {
    fs.mkdirSync(path.dirname(`${folder}/${name}`), { recursive: true })
    fs.writeFileSync(`${folder}/${name}`, `${line(name)}\n`)
  }
  const run = pipeline()
  const config = await run.config()
  const store = await openStore(config)
  async function list() {
    const temporaries = []
    const listings = await listRawFiles(store, [folder], (file) => temporaries.push(file))
    const files = [...listings.values()].flatMap((listing) => [...listing.values()])
    const warnings = await abandonedFileWarnings(store, config, { listings, temporaries })
    return { files: files.map((file) => path.relative(folder, file)).sort(), warnings }
  }
  return { folder, list, add: async (raw) => sourceFolders(store, await run.config({ etl: { raw } }), []) }
}

test("Hadoop's unfinished copies, and data folders below a source folder, are not raw files", async () => {
  const local = ['millrace.json', 'raw/a.log', 'warehouse/t/a.parquet', 'report.html'].map((name) => `data/${name}`)
  const remote = ['store/state/manifest.json', 'store/raw/a.log']
  const { list } = await landed('a.log', 'b.log._COPYING_', 'data/mine.log', 'raw/c.log', ...local, ...remote)
  assert.equal((await list()).files, ['a.log', 'data/mine.log', 'raw/c.log'])
})

test('of another data folder, only raw/ is a source folder', async () => {
  const { folder, add } = await landed('millrace.json', 'raw/day/a.log', 'warehouse/t/a.parquet', 'flume/a.log')
  const link = `${scratch()}/link`
  fs.symlinkSync(`${folder}/warehouse`, link)
  for (const raw of [folder, `${folder}/warehouse/t`, link]) {
    const { message } = await failureOf(add(raw))
    assert.ok(message.includes('a millrace data folder') && message.endsWith(`${folder}/raw`), message)
  }
  for (const part of ['raw', 'raw/day', 'flume']) assert.equal(await add(`${folder}/${part}`), [`${folder}/${part}`])
})

test('a .tmp that a killed writer left is named, with a command that gets it read', async () => {
  const idle = ['a/FlumeData.1700000000001.tmp', 'b/_web.1700000000001.log.tmp']
  const { folder, list } = await landed(...idle, 'c/FlumeData.1700000000001.tmp', 'c/FlumeData.1700000000500')
  for (const name of idle) age(`${folder}/${name}`, 3700)
  const { warnings } = await list()
  assert.is(warnings.length, 3)
  for (const warning of warnings) execSync(warning.split(' run ')[1])
  assert.equal(await list(), {
    files: [
      'a/FlumeData.1700000000001',
      'b/web.1700000000001.log',
      'c/FlumeData.1700000000001',
      'c/FlumeData.1700000000500',
    ],
    warnings: [],
  })
})

test("a live writer's .tmp, and our own, are not named", async () => {
  const ours = `${formatRawName({ source: 'a', logId: 1, stream: '00000000', firstLine: 1 })}.0a1b2c3d.tmp`
  const idle = [ours, '.topic.tmp', 'a.log.gz.tmp', 'open.1700000000001.tmp']
  const { folder, list } = await landed(...idle, 'a.log', 'FlumeData.1700000000001', 'FlumeData.1700000000002.tmp')
  for (const name of idle) age(`${folder}/${name}`, 86_400)
  const fd = fs.openSync(`${folder}/${idle[3]}`, 'a')
  assert.equal((await list()).warnings, [])
  fs.closeSync(fd)
  assert.is((await list()).warnings.length, 1)
})

test.run()
