import fs from 'node:fs'
import path from 'node:path'
import { gzipSync } from 'node:zlib'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { runCollect } from '#dist/ingest/collect.js'
import { createServer } from '#dist/web/server.js'
import { pipeline } from '../support/pipeline.js'
import { filesUnder } from '../support/scratch.js'

const ID = '0b7f3c1e-5a52-4c0e-9d11-3f6a8e2b7c90'

async function tracker(serve) {
  const site = pipeline({ serve: { only: 'tracker', ...serve }, privacy: { dropQueryParameters: ['secret'] } })
  const warnings = []
  const server = await createServer({ config: await site.config(), warn: (message) => warnings.push(message) })
  const hit = (query, headers) => server.inject({ url: `/log.gif?${new URLSearchParams(query)}`, headers })
  const lines = () =>
    filesUnder(path.join(site.dir, 'tracker')).flatMap((file) => fs.readFileSync(file, 'utf8').match(/.+/g))
  return { site, server, warnings, hit, lines }
}

const visitorOf = ({ headers }) => /^millrace_id=([^;]+)/.exec(headers['set-cookie'])[1]

test('the script is under 2 KB gzipped', async () => {
  const { body } = await (await tracker()).server.inject('/tracker.js')
  assert.match(body, 'log.gif')
  assert.ok(gzipSync(body).length < 2000)
})

test('a hit gets a 1×1 GIF and a cookie, and is logged under that id', async () => {
  const { hit, lines } = await tracker()
  const first = await hit({ e: 'page', u: '/' })
  const { rawPayload: gif, headers } = first
  assert.equal([gif.toString('latin1', 0, 6), gif.readUInt16LE(6), gif.readUInt16LE(8)], ['GIF89a', 1, 1])
  assert.equal([headers['content-type'], headers['cache-control']], ['image/gif', 'no-store'])

  const cookie = `millrace_id=${visitorOf(first)}`
  assert.is(visitorOf(await hit({ v: 'x\ny' }, { cookie })), visitorOf(first))
  assert.is(visitorOf(await hit({ v: ID }, { cookie })), ID)
  const replaced = visitorOf(await hit({}, { cookie: 'millrace_id=a b"c' }))
  assert.match(replaced, /^[0-9a-f-]{36}$/)
  assert.equal(
    lines().map((line) => line.split(' ')[0]),
    [visitorOf(first), visitorOf(first), ID, replaced],
  )
})

test('each hit of a burst reaches the tables once, whatever characters it contains', async () => {
  const { site, hit } = await tracker()
  const agent = 'a" 200 1 "\\x41 é\t'
  const headers = { 'user-agent': Buffer.from(agent).toString('latin1') }
  const pages = Array.from({ length: 100 }, (_, index) => `/${index}`)
  await Promise.all(pages.map((u) => hit({ e: 'page', v: ID, u: `${u}?secret=1`, s: '8x6', l: 'de' }, headers)))
  await hit({ e: 'search', v: ID, u: '/?secret=1', k: '"鞋"\n100%' }, headers)
  await runCollect(await site.config(), { once: true })
  await site.etl()

  const pageviews = await site.rows('click_pageviews')
  assert.equal(pageviews.map(({ request }) => request).sort(), pages.sort())
  const { guid, http_user_agent, screen, language } = pageviews[0]
  assert.equal([guid, http_user_agent, screen, language], [ID, agent, '8x6', 'de'])
  assert.equal(await site.rows('click_events', ['page', 'keyword']), [{ page: '/', keyword: '"鞋"\n100%' }])
  const origin = await site.rows('weblog_origin')
  assert.is(origin.length, 101)
  assert.not.match(JSON.stringify(origin), 'secret')
})

test("only a trusted proxy may name the visitor's address", async () => {
  const addressWith = async (trustedProxies, forwarded) => {
    const { hit, lines } = await tracker({ trustedProxies })
    await hit({}, { 'x-forwarded-for': forwarded })
    return lines()[0].split(' ')[1]
  }
  assert.is(await addressWith([], '192.0.2.7'), '127.0.0.1')
  assert.is(await addressWith(['127.0.0.1'], '192.0.2.1, 192.0.2.7'), '192.0.2.7')
  assert.is(await addressWith(['127.0.0.1'], 'x"y'), '127.0.0.1')
})

test('a hit that is too long, or cannot be stored, is refused', async () => {
  const { site, hit, lines, warnings } = await tracker()
  assert.is((await hit({ u: 'x'.repeat(8000) })).statusCode, 414)

  const obstacle = path.join(site.dir, 'tracker')
  fs.writeFileSync(obstacle, '')
  for (const { statusCode, body } of [await hit({}), await hit({})]) {
    assert.equal([statusCode, body.includes(site.dir)], [503, false])
  }
  assert.is(warnings.length, 1)
  fs.rmSync(obstacle)
  assert.is((await hit({})).statusCode, 200)
  assert.is(lines().length, 1)
})

test.run()
