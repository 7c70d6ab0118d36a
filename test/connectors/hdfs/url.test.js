import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { parseHdfsUrl } from '#dist/connectors/hdfs/url.js'

test('a URL gives its path and its WebHDFS addresses', () => {
  const known = {
    prod: ['https://nn1:9871/', 'https://nn2:9871'],
    'old:9000': ['http://old:50070'],
    '': ['http://nn:1'],
  }
  const cases = [
    ['hdfs://nn:8020/logs//100%/', '/logs/100%', ['http://nn:9870']],
    ['hdfs://[::1]:8020', '', ['http://[::1]:9870']],
    ['hdfs://constructor/', '', ['http://constructor:9870']],
    ['hdfs://prod/logs', '/logs', ['https://nn1:9871', 'https://nn2:9871']],
    ['hdfs://old:9000/logs', '/logs', ['http://old:50070']],
    ['hdfs:///logs', '/logs', ['http://nn:1']],
    ['webhdfs://nn:14000/logs', '/logs', ['http://nn:14000']],
    ['swebhdfs://nn/logs', '/logs', ['https://nn:9871']],
  ]
  for (const [url, ...expected] of cases) {
    const { path, addresses } = parseHdfsUrl(url, known)
    assert.equal([path, addresses], expected, url)
  }
})

test('anything else is refused, with an example', () => {
  for (const url of ['hdfs:///logs', 'hdfs:/logs', 'hdfs://nn:port/logs', 'webhdfs://nn:70000/', 'hdfs://a b/']) {
    assert.throws(() => parseHdfsUrl(url), /write it like hdfs:\/\/namenode:8020/, url)
  }
})

test.run()
