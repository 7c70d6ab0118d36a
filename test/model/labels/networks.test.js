import fs from 'node:fs'
import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { describeNetworks } from '#dist/model/labels/networks.js'

const describe = (addresses) => describeNetworks(addresses.split(/\s+/))

test('a public address has its country, in any form', async () => {
  const forms = '88.198.0.1 ::ffff:88.198.0.1 ::FFFF:58c6:1 0:0:0:0:0:ffff:88.198.0.1 2a01:4f8::1 2A01:04F8:0:0:0:0:0:1'
  assert.equal(await describe(forms), Array(6).fill({ country: 'Germany', isDataCentre: true }))
  assert.equal(
    (await describe('73.0.0.1 10.0.0.1 18.162.0.1')).map(({ country }) => country),
    ['United States', undefined, 'Hong Kong'],
  )
})

test('clouds are data centres, and networks that carry people are not', async () => {
  const clouds = '3.80.0.1 35.198.0.1 20.210.0.1 139.59.1.1 51.38.0.1 47.92.0.1 2600:1f18::1'
  // Comcast, Deutsche Telekom, China Telecom, Private Relay's three carriers, Google's proxies and Zscaler.
  const people = '73.0.0.1 2601::1 2003:c0::1 116.224.0.1 104.28.1.1 172.224.226.1 146.75.160.1 66.249.84.1 165.225.0.1'
  for (const [addresses, expected] of [
    [clouds, true],
    [people, false],
  ]) {
    for (const address of addresses.split(' ')) assert.is((await describe(address))[0].isDataCentre, expected, address)
  }
})

test('a range holds its first and last address, and no more', async () => {
  const found = await describe('88.197.255.255 88.198.0.0 88.198.255.255 88.199.0.0')
  assert.equal(
    found.map(({ isDataCentre }) => isDataCentre),
    [false, true, true, false],
  )
})

test('private, reserved and malformed addresses have nothing', async () => {
  const found = await describe(`10.0.0.1 127.0.0.1 100.64.0.1 203.0.113.9 240.0.0.1 ::ffff:192.168.0.1 :: ::1 fd00::1
    fe80::1%eth0 2001:db8::1 2001::1 0:58c6:1:: - example.com 8.8.8 8.8.8.256 8.8.8.8:80 `)
  for (const labels of found) assert.equal(labels, { country: undefined, isDataCentre: false })
})

test('any text gets an answer', async () => {
  const texts = fc.sample(fc.oneof(fc.ipV4(), fc.ipV4Extended(), fc.ipV6(), fc.string()), 20_000)
  assert.is((await describeNetworks(texts)).length, texts.length)
})

test('the built ranges are sorted and do not overlap', () => {
  const { bounds } = JSON.parse(fs.readFileSync('dist/model/labels/networks.json', 'utf8'))
  assert.ok(bounds.length > 10_000)
  assert.ok(bounds.every((bound, index) => index === 0 || bound > bounds[index - 1]))
})

test.run()
