import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { proxyWarning } from '#dist/etl/transform/proxy-warning.js'
import { openDuckDb } from '#dist/warehouse/engines/duckdb/engine.js'
import { settingsWith } from '../../support/formats.js'
import { guidLine } from '../../support/logs.js'
import { pipeline } from '../../support/pipeline.js'
import { scratch } from '../../support/scratch.js'

test('behind trusted proxies, the client is the last address that none of them has', async () => {
  const cases = [
    ['10.0.0.1', '198.51.100.7', '198.51.100.7'],
    ['10.0.0.1', '1.1.1.1, 198.51.100.7,10.9.9.9', '198.51.100.7'],
    ['10.0.0.1', '10.0.0.3, 10.0.0.2', '10.0.0.3'],
    ['10.0.0.1', '-', '10.0.0.1'],
    ['10.0.0.1', 'unknown', '10.0.0.1'],
    ['10.0.0.1', '198.51.100.7, 999.1.1.1, 10.0.0.2', '10.0.0.2'],
    ['10.0.0.1', '198.51.100.7:5100', '198.51.100.7'],
    ['198.51.100.9', '1.1.1.1', '198.51.100.9'],
    ['203.0.113.127', '1.1.1.1', '1.1.1.1'],
    ['203.0.113.128', '1.1.1.1', '203.0.113.128'],
    ['::ffff:10.0.0.1', '[2001:db8:1::5]:5100', '2001:db8:1::5'],
    ['2001:DB8:0:7fff::1', '1.1.1.1', '1.1.1.1'],
    ['2001:db8:0:8000:0:0:0:1', '1.1.1.1', '2001:db8:0:8000:0:0:0:1'],
    ['::1', '1.1.1.1', '1.1.1.1'],
    ['unix:', '1.1.1.1', '1.1.1.1'],
    ['host.example.net', '1.1.1.1', 'host.example.net'],
  ]
  const { land, etl, rows } = pipeline({ parsing: { trustedProxies: ['private', '203.0.113.0/25', '2001:db8::/49'] } })
  land(cases.map(([addr, forwarded]) => `${guidLine({ addr, time: '2025-03-10 12:00:00' })} "${forwarded}"`))
  await etl()
  const found = (await rows('weblog_origin')).sort((a, b) => a.log_line - b.log_line)
  assert.equal(
    found.map((row) => row.remote_addr),
    cases.map(([, , client]) => client),
  )
})

test('a warning comes when nearly all traffic has a few private addresses, or much of it has a CDN’s', async () => {
  const settings = settingsWith({ dir: scratch() })
  const engine = await openDuckDb(settings)
  const warningFor = async (address, given = settings) => {
    await engine.view('sample_lines', `SELECT ${address} AS remote_addr FROM range(200) AS numbers(n)`)
    return proxyWarning(engine, given, 'sample_lines')
  }
  assert.match(
    await warningFor("CASE WHEN n < 4 THEN '1.1.1.1' ELSE '172.17.0.' || n % 2 END"),
    /98% .* \(172\.17\.0\.0, 172\.17\.0\.1\).*trustedProxies/,
  )
  assert.is(await warningFor("'10.0.0.' || n"), undefined)
  assert.is(await warningFor("'198.51.100.7'"), undefined)
  assert.is(await warningFor("'10.0.0.1'", settingsWith({ parsing: { trustedProxies: 'private' } })), undefined)
  const viaCdn = (lines) => `CASE WHEN n < ${lines} THEN '162.158.0.' ELSE '198.51.100.' END || n`
  assert.match(await warningFor(viaCdn(140)), /^70% .* Cloudflare's own .*real_ip_header CF-Connecting-IP/)
  assert.is(await warningFor(viaCdn(10)), undefined)
  await engine.close()
})

test("the word cloudflare trusts Cloudflare's ranges", async () => {
  const run = pipeline({ parsing: { trustedProxies: 'cloudflare' } })
  const edges = [...Array(20).fill('162.158.255.1'), '2606:4700::1', '162.160.0.1']
  run.land(edges.map((addr) => `${guidLine({ addr, time: '2025-03-10 12:00:00' })} "198.51.100.7"`))
  await run.etl({ onWarning: assert.unreachable })
  const clients = (await run.rows('weblog_origin')).map(({ remote_addr }) => remote_addr)
  assert.equal(clients.sort(), ['162.160.0.1', ...Array(21).fill('198.51.100.7')])
})

test.run()
