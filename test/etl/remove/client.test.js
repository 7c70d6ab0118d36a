import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { fileHolds } from '#dist/etl/remove/by-client.js'
import { addressClient, visitorClient } from '#dist/etl/remove/client.js'
import { scratchFile } from '../../support/scratch.js'

function check(client, { holds, lacks }) {
  for (const text of holds) assert.ok(client.isIn(text) && new RegExp(client.hint).test(text), text)
  for (const text of lacks) assert.not(client.isIn(text), text)
}

test('an IPv4 address is found as a whole word, mapped or with a port', () => {
  for (const given of ['192.0.2.7', '::ffff:192.0.2.7', '::FFFF:c000:207', '192.0.2.7/32']) {
    check(addressClient(given), {
      holds: [
        '192.0.2.7',
        'a 192.0.2.7:80',
        '::ffff:192.0.2.7',
        '::ffff:c000:207',
        'http://192.0.2.7/',
        '"x,192.0.2.7"',
      ],
      lacks: ['192.0.2.70', '1192.0.2.7', '192.0.2.7.1', '1.192.0.2.7', 'Chrome/192.0.2.7', '::192.0.2.8'],
    })
  }
})

test('an IPv6 address is found in any spelling, and a range by its bits', () => {
  check(addressClient('[2001:DB8::7]'), {
    holds: [
      '2001:db8::7',
      '2001:0db8:0000:0000:0000:0000:0000:0007 -',
      '[2001:db8:0::7]:443',
      '2001:db8::0.0.0.7',
      '2001:db8::7%eth0',
      'client:2001:db8::7',
    ],
    lacks: ['2001:db8::70', '2001:db8::7:1', '12:00:07', '[10/Mar/2025:12:00:00 +0000]'],
  })
  check(addressClient('10.128.0.0/9'), { holds: ['10.128.0.1', '10.255.3.4'], lacks: ['10.127.0.1', '110.128.0.1'] })
  check(addressClient('2001:db8::/32'), { holds: ['2001:db8:ffff::1'], lacks: ['2001:db9::1', '192.0.2.7'] })
})

test("a visitor's id is found as a whole word, and a short one only at the start", () => {
  check(visitorClient('a1.b2(c3'), {
    holds: ['x a1.b2(c3 y', 'v=a1.b2(c3&'],
    lacks: ['a1xb2(c3', 'a1.b2(c3-4', 'aa1.b2(c3'],
  })
  check(visitorClient('200'), { holds: ['200 192.0.2.1'], lacks: ['"GET /" 200 5', '200.1.2.3 - -'] })
})

test("a file is searched across its chunks' edges", async () => {
  const around = (address) => scratchFile('line', `${'x '.repeat(2 ** 19).slice(0, -9)} ${address} x`)
  const found = (address, given) => fileHolds(around(address), addressClient(given))
  assert.equal([await found('10.0.0.77', '10.0.0.77'), await found('10.0.0.77', '10.0.0.7')], [true, false])
})

test.run()
