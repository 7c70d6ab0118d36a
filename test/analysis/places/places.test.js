import fs from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { openPlaces } from '#dist/analysis/places/places.js'
import { mmdbFile, xdbFile } from '../../support/ip-databases.js'
import { failureOf } from '../../support/pipeline.js'
import { scratchFile } from '../../support/scratch.js'

test('MMDB records, nested or flat, in the language asked for', async () => {
  const named = (en, more) => ({ names: { en, ...more } })
  const file = mmdbFile({
    '192.0.2.0/24': {
      country: named('Germany', { de: 'Deutschland' }),
      subdivisions: [named('Bavaria')],
      city: named('Munich', { de: 'München' }),
    },
    '198.51.100.0/25': { country_code: 'PE', city: 'Lima' },
  })
  const find = await openPlaces(file, 'de')
  assert.equal(await find('::ffff:192.0.2.9'), { country: 'Deutschland', region: 'Bavaria', city: 'München' })
  assert.equal(await find('198.51.100.127'), { country: 'PE', region: null, city: 'Lima' })
  for (const address of ['198.51.100.128', 'c000:200::1', '-', 'example.com']) assert.is(await find(address), undefined)
})

test('ip2region records, in the older and the newer layout', async () => {
  for (const [version, region] of [
    [2, '中国|0|广东省|深圳市|电信'],
    [3, '中国|广东省|深圳市|电信'],
    [3, '中国|广东省|深圳市|电信|CN'],
  ]) {
    const find = await openPlaces(
      xdbFile(
        [
          ['192.0.2.0', '192.0.2.9', region],
          ['192.0.2.10', '192.0.2.20', '0|0|0|0|0'],
        ],
        { version },
      ),
    )
    assert.equal(await find('192.0.2.9'), { country: '中国', region: '广东省', city: '深圳市' })
    for (const address of ['192.0.2.10', '192.0.2.21', '10.0.0.1', '2001:db8::1'])
      assert.is(await find(address), undefined)
  }
})

test('a missing, unrecognized or truncated file is reported by name', async () => {
  const cutOff = fs.readFileSync(xdbFile([['192.0.2.0', '192.0.2.9', 'a|b|c|d']])).subarray(0, -1)
  assert.match((await failureOf(openPlaces('/no/such.mmdb'))).message, '/no/such.mmdb: no such file')
  for (const content of ['', 'start,end,city\n'.repeat(99), cutOff]) {
    assert.match(
      (await failureOf(openPlaces(scratchFile('ip.db', content)))).message,
      'ip.db is not a whole MMDB or ip2region',
    )
  }
})

test.run()
