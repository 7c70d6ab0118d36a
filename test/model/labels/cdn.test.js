import { BlockList } from 'node:net'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { CDNS } from '#dist/model/labels/cdn.js'

const familyOf = (address) => (address.includes(':') ? 'ipv6' : 'ipv4')

function cdnOf(address) {
  return CDNS.find(({ ranges }) => {
    const list = new BlockList()
    for (const [start, bits] of ranges.map((range) => range.split('/'))) list.addSubnet(start, +bits, familyOf(start))
    return list.check(address, familyOf(address))
  })?.name
}

test("the ranges hold each CDN's proxies, and not the people on Cloudflare's VPN", () => {
  assert.equal(['172.70.1.1', '2a06:98c0:3600::103'].map(cdnOf), ['Cloudflare', 'Cloudflare'])
  assert.equal(['167.82.1.1', '2a04:4e42::1'].map(cdnOf), ['Fastly', 'Fastly'])
  assert.equal(['104.28.1.1', '2a09:bac0::1'].map(cdnOf), [undefined, undefined])
})

test.run()
