import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { shapeOf } from '#dist/ingest/tail/name-shapes.js'
import { isRotatedName, parseRotatedName } from '#dist/ingest/tail/rotated-names.js'

const NAMES = {
  sure: `access.log.gz access.log.0 access.log.12.gz access.log.1.tar.gz access.log-20250310.zst access.log-2025031012 access.log20250310
    access.log.2025-03-10.bz2 access.log_2025-W11 access.log-1741564800.xz access.log-20250310-1741564800
    access.log.20250310-120000.gz access.log-10-03-2025 access.log.2025-03 access.log-20250310.log`,
  likely: `access.1.log access.2.log.gz access-2025-03-10.log.gz access_20250310.log access-2025-03-10T12-00-00.000.log
    access-2025-03-10T12-00-00.000-size.log.gz`,
  unlikely: 'access-1.log access_2.log access-1-20250310.log access.log.1.old access.log-8080 access.log.bak2',
  undefined: `access.log access.log.bak access_ssl.log access_ssl.log.1 access2.log access2.log.1
    access2-2025-03-10.log access-ssl-20250310.log access-1.log.1 access.log2 access.1.txt`,
}

test('names are ranked by how surely they are those of rotated files', () => {
  for (const [certainty, names] of Object.entries(NAMES)) {
    for (const name of names.split(/\s+/))
      assert.is(String(parseRotatedName('access.log', name)?.certainty), certainty, name)
  }
  for (const name of ['web2.log', 'web10.log', 'web10.log.1', 'web10-20250310.log'])
    assert.not(parseRotatedName('web1.log', name))
  assert.is(parseRotatedName('3f6a-json.log', '3f6a-json.log.2.gz').number, 2)
  assert.is(parseRotatedName('access_log', 'access_log.1').certainty, 'sure')
  assert.is(parseRotatedName('access_log', 'access_log'), undefined)
})

test('a shape leaves out packing and digits, but tells a number from a date', () => {
  const shapes = (...names) => new Set(names.map((name) => shapeOf('a.log', name))).size
  assert.is(shapes('a-1.log', 'a-12.log.gz'), 1)
  assert.is(shapes('a-2025-03-10T12-00-00.000-size.log', 'a-2025-03-11T00-00-00.000-time.log'), 1)
  assert.is(shapes('a-1.log', 'a.1.log', 'a-20250310.log', 'a.log.1'), 4)
  assert.is(shapes('a.log-28Feb2025', 'a.log-01Mar2025.gz'), 1)
  assert.is(shapes('a.log.Mon', 'a.log.Tuesday'), 1)
  assert.is(shapes('2024/12/31/a.log', '2025/01/01/a.log'), 1)
})

test("a shape keeps the numbers that tell one server's log from another's", () => {
  for (const name of [
    'web-N-20250310.log',
    '2025-03-10-webN.log',
    'site-N/2025/03/a.log',
    'siteN/a.log',
    '2025/03/web-N.log',
    '2025/03/10.0.0.N.log',
    '10.0.0.N.log.1',
  ])
    assert.is.not(shapeOf('a.log', name.replace('N', 1)), shapeOf('a.log', name.replace('N', 2)))
  assert.is(shapeOf('10.0.0.1.log', 'old/10.0.0.1.log.gz'), 'old/10.0.0.1.log')
})

test("a packed, numbered or dated name is no live log's", () => {
  const names = ['a.log.1', 'a.log.gz', 'a.log-20250310', 'a.log', 'a-20250310.log', 'web1', '0.log']
  assert.equal(names.filter(isRotatedName), names.slice(0, 3))
})

test.run()
