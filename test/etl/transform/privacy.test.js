import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { combinedLine } from '../../support/logs.js'
import { pipeline } from '../../support/pipeline.js'

async function stored(options, lines) {
  const { land, etl, rows, everything } = pipeline(options)
  land(lines, { dayOf: () => '2025-03-10' })
  await etl()
  const origin = (await rows('weblog_origin')).sort((a, b) => a.log_line - b.log_line)
  return { origin, rows, all: JSON.stringify(await everything()) }
}

const line = (hit) => combinedLine({ time: '2025-03-10 12:00:00', ...hit })

test('truncation leaves no whole address in any table, and visitors stay apart', async () => {
  const cases = {
    '192.0.2.77': '192.0.2.0',
    '192.0.2.78': '192.0.2.0',
    '::ffff:192.0.2.77': '::ffff:192.0.2.0',
    '2001:0DB8:a:b::77': '2001:db8:a::',
    '2001::77': '2001:0:0::',
    'pc77.dsl.example.net': 'example.net',
    'unix:': '-',
  }
  const lines = Object.keys(cases).map((addr) => `${line({ addr })} "198.51.100.77, 10.0.0.1"`)
  const { origin, rows, all } = await stored(
    { privacy: { addresses: 'truncate' }, parsing: { keep: 'http_x_forwarded_for' } },
    [...lines, lines[0].slice(0, -3), lines[3].slice(0, -3)],
  )
  assert.equal(
    origin.map((row) => row.remote_addr),
    Object.values(cases),
  )
  assert.is(origin[0].http_x_forwarded_for, '198.51.100.0')
  assert.is((await rows('click_stream_visit')).length, lines.length)
  assert.not.match(all, /[.:]77\b/)
})

test('a hash is the same for one address and salt, and differs otherwise', async () => {
  const hashes = async (salt) => {
    const { origin } = await stored(
      { privacy: { addresses: 'hash', salt } },
      ['192.0.2.1', '192.0.2.1', '192.0.2.2'].map((addr) => line({ addr })),
    )
    return origin.map((row) => row.remote_addr)
  }
  const [[first, again, other], [salted]] = [await hashes('a'.repeat(16)), await hashes('b'.repeat(16))]
  assert.match(first, /^[0-9a-f]{16}$/)
  assert.equal([again === first, other === first, salted === first], [true, false, false])
})

test('named query parameters are dropped from URLs, referrers and rejected lines', async () => {
  const cases = {
    '/a?token=secret': '/a',
    '/a?x=1&TOKEN=secret&token=secret&y=2#top': '/a?x=1&y=2#top',
    '/a?e.mail[]=secret&x=1': '/a?x=1',
    '/a?mytoken=1&tokens=2&eXmail[]=3&': '/a?mytoken=1&tokens=2&eXmail[]=3&',
    '/token=1&token=2?': '/token=1&token=2?',
  }
  const lines = Object.keys(cases).map((url) => line({ url, referer: `https://example.net${url}` }))
  const { origin, all } = await stored({ privacy: { dropQueryParameters: ['token', 'e.mail[]'] } }, [
    ...lines,
    lines[1].slice(0, -3),
  ])
  assert.equal(
    origin.map((row) => [row.request, row.http_referer]),
    Object.values(cases).map((url) => [url, `https://example.net${url}`]),
  )
  assert.not.match(all, 'secret')
})

test.run()
