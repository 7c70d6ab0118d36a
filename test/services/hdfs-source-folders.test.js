// What the ETL lists in a source folder on a real HDFS.
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { WebHdfs } from '#dist/connectors/hdfs/webhdfs.js'
import { abandonedFileWarnings } from '#dist/etl/plan/abandoned-files.js'
import { listRawFiles } from '#dist/etl/plan/raw-listing.js'
import { sourceFolders } from '#dist/etl/plan/source-folders.js'
import { openStore } from '#dist/warehouse/storage/open.js'
import { failureOf, pipeline } from '../support/pipeline.js'
import { startHdfs } from './support/hdfs.js'

const cluster = await startHdfs()
test.after(() => cluster.stop())

test('unfinished files and data folders are passed over, and an abandoned .tmp is named', async () => {
  const run = pipeline({ store: `${cluster.url}/store`, hdfs: cluster.settings })
  const config = await run.config()
  const store = await openStore(config)
  const hdfs = new WebHdfs(`${cluster.url}/landed`, config)
  const [left, open] = ['a/FlumeData.1700000000001.tmp', 'b/FlumeData.1700000000002.tmp']
  for (const name of ['a.log', 'b.log._COPYING_', 'other/state/manifest.json', 'other/raw/c.log', left, open]) {
    await hdfs.create(name, 'line\n')
  }
  await hdfs.setTimes(left, Date.now() - 2 * 86_400_000)
  const add = async (raw) => sourceFolders(store, await run.config({ etl: { raw: cluster.url + raw } }), [])

  const temporaries = []
  const listings = await listRawFiles(store, await add('/landed'), (file) => temporaries.push(file))
  assert.equal(
    [...listings.values()].flatMap((listing) => [...listing.values()]),
    ['/landed/a.log'],
  )
  const warnings = await abandonedFileWarnings(store, config, { listings, temporaries })
  assert.is(warnings.length, 1)
  assert.match(warnings[0], `hdfs dfs -mv '${cluster.url}/landed/${left}' '${cluster.url}/landed/${left.slice(0, -4)}'`)
  assert.match((await failureOf(add('/landed/other'))).message, 'is a millrace data folder')
  assert.equal(await add('/landed/other/raw'), ['/landed/other/raw'])
})

test.run()
