import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { hostAndPort, parseKafkaUrl } from '#dist/connectors/kafka/address.js'

test('a URL names brokers and a topic, and no password', () => {
  const { brokers, topic } = parseKafkaUrl('kafka://one:9093,[::1]/web.logs')
  assert.equal(
    [topic, ...brokers.map(hostAndPort)],
    ['web.logs', { host: 'one', port: 9093 }, { host: '::1', port: 9092 }],
  )
  for (const url of ['kafka://one', 'kafka:///t', 'kafka://one/a/b', 'kafka://me:secret@one/t']) {
    assert.throws(
      () => parseKafkaUrl(url),
      ({ message }) => /must look like/.test(message) && !/secret/.test(message),
    )
  }
})

test.run()
