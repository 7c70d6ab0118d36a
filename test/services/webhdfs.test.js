import { randomBytes } from 'node:crypto'
import { Readable } from 'node:stream'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { WebHdfs } from '#dist/connectors/hdfs/webhdfs.js'
import { failureOf } from '../support/shipping.js'
import { startHdfs } from './support/hdfs.js'

const cluster = await startHdfs({ nameNodes: 2 })
const open = (folder, settings) => new WebHdfs(cluster.url + folder, { hdfs: { ...cluster.settings, ...settings } })

test.after(() => cluster.stop())

test('a streamed file reads back whole and by ranges', async () => {
  const hdfs = open('/bytes')
  const bytes = randomBytes(3_000_000)
  await hdfs.create('a/b.bin', Readable.from([bytes.subarray(0, 1000), bytes.subarray(1000)]))
  assert.ok(bytes.equals(await hdfs.read('a/b.bin')))
  assert.ok(bytes.subarray(70_000, 70_010).equals(await hdfs.read('a/b.bin', { start: 70_000, end: 70_010 })))
  assert.ok(bytes.subarray(-8).equals(await hdfs.read('a/b.bin', { start: bytes.length - 8 })))
  assert.is((await hdfs.read('a/b.bin', { start: 5, end: 5 })).length, 0)
  await hdfs.create('empty', '')
  assert.is((await hdfs.read('empty')).length, 0)

  await hdfs.setTimes('a/b.bin', 1_541_082_897_000)
  const { id } = await hdfs.status('a/b.bin')
  assert.is((await open('/.reserved/.inodes').status(String(id))).size, bytes.length)
  const expected = { name: 'b.bin', id, isFolder: false, size: bytes.length, modifiedMs: 1_541_082_897_000 }
  assert.equal(await hdfs.status('a/b.bin'), expected)
  assert.equal(await hdfs.list('a'), [expected])
  assert.is((await hdfs.status('a')).isFolder, true)
})

test('special characters in a name are literal', async () => {
  const hdfs = open('/names')
  for (const name of ['event_time=2018-11-01', 'a b', 'a+b', '100%', '%41', 'a&op=DELETE', 'a?b#c', 'a;b', '日志']) {
    await hdfs.create(`${name}/${name}.tmp`, name)
    await hdfs.rename(`${name}/${name}.tmp`, `${name}/${name}`)
    assert.is((await hdfs.list(name))[0].name, name)
    assert.is(String(await hdfs.read(`${name}/${name}`)), name)
  }
  assert.match((await failureOf(hdfs.read('../bytes/empty'))).message, 'leads out of hdfs://cluster/names')
})

test('nothing is replaced or emptied unless that is asked for', async () => {
  const hdfs = open('/replace')
  await hdfs.create('old', 'old')
  await hdfs.create('new', 'draft')
  assert.is((await failureOf(hdfs.create('old', 'other'))).code, 'EEXIST')
  assert.is((await failureOf(hdfs.rename('new', 'old'))).code, 'EEXIST')
  assert.is((await failureOf(hdfs.delete(''))).code, 'ENOTEMPTY')
  assert.is(String(await hdfs.read('old')), 'old')

  await hdfs.create('new', 'new', { overwrite: true })
  await hdfs.rename('new', 'old', { overwrite: true })
  assert.is(String(await hdfs.read('old')), 'new')
  assert.is(await hdfs.delete('', { recursive: true }), true)
  assert.is(await hdfs.delete(''), false)
})

test('missing and forbidden paths give clear errors', async () => {
  const hdfs = open('/missing')
  assert.is(await hdfs.status('file'), undefined)
  assert.equal(await hdfs.list(''), [])
  assert.is((await failureOf(hdfs.read('file'))).code, 'ENOENT')
  assert.is((await failureOf(hdfs.rename('file', 'other'))).code, 'ENOENT')
  const { message } = await failureOf(open('/missing', { user: 'guest' }).create('file', 'text'))
  assert.match(message, /^hdfs:\/\/cluster\/missing\/file: Permission denied: user=guest.*; check hdfs.user$/)
})

test('the client follows a failover, and names each name node when none is active', async () => {
  const hdfs = open('/failover')
  await hdfs.create('before', 'before')
  await cluster.activate(1)
  await hdfs.rename('before', 'after')
  await open('/failover').create('more', 'more')
  assert.is(String(await open('/failover').read('after')), 'before')

  const standbyOnly = open('/failover', { webhdfs: { cluster: [cluster.addresses[0]] } })
  assert.match((await failureOf(standbyOnly.list(''))).message, `${cluster.addresses[0]} is on standby`)
  await cluster.stop()
  const { message } = await failureOf(hdfs.list(''))
  for (const address of cluster.addresses) assert.match(message, `${address}: the connection was refused`)
})

test.run()
