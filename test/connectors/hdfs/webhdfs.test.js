// Responses that a healthy cluster without Kerberos never sends. The other tests are in services/webhdfs.test.js.
import fs from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { WebHdfs } from '#dist/connectors/hdfs/webhdfs.js'
import { scratchFile } from '../../support/scratch.js'
import { failureOf, startWebServer } from '../../support/shipping.js'

const open = async (handler, hdfs) => new WebHdfs((await startWebServer(handler)).replace('http', 'webhdfs'), { hdfs })

test('the newest delegation token is sent in place of a user, and never shown', async () => {
  const [tokenFile, queries] = [scratchFile('token', '\ufefffirst-token\r\n'), []]
  function refuse(request, response) {
    const query = Object.fromEntries(new URLSearchParams(request.url.split('?')[1]))
    queries.push(query)
    const message = `${query.delegation} has expired\n\tat org.apache.hadoop`
    response.writeHead(403).end(JSON.stringify({ RemoteException: { exception: 'InvalidToken', message } }))
  }
  const hdfs = await open(refuse, { tokenFile, user: 'unused' })
  assert.match((await failureOf(hdfs.list('logs'))).message, /\/logs: \*\*\* has expired; check hdfs.tokenFile$/)
  fs.writeFileSync(tokenFile, 'second+token')
  await failureOf(hdfs.list('logs'))
  assert.equal(
    queries,
    ['first-token', 'second+token'].map((delegation) => ({ op: 'LISTSTATUS', delegation })),
  )
})

test('another kind of server is not mistaken for HDFS, nor its 404 for a missing file', async () => {
  for (const [status, body] of [
    [200, '<h1>Welcome</h1>'],
    [200, '{}'],
    [404, 'Not Found'],
  ]) {
    const hdfs = await open((_request, response) => response.writeHead(status).end(body))
    for (const call of [
      () => hdfs.status('a'),
      () => hdfs.list('a'),
      () => hdfs.create('a', 'text'),
      () => hdfs.delete('a'),
    ]) {
      assert.match((await failureOf(call())).message, 'check the address in hdfs.webhdfs')
    }
  }
})

test('a timeout before or during a response is an error', async () => {
  const silent = await open(() => {}, { timeout: 200 })
  assert.match((await failureOf(silent.status('a'))).message, 'no answer for 0.2 s')
  const stalled = await open((_request, response) => response.write('the first half'), { timeout: 200 })
  assert.match((await failureOf(stalled.read('a'))).message, 'no answer for 0.2 s')
})

test.run()
