import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { loadConfig } from '#dist/config/load.js'
import { DUCKDB } from '#dist/warehouse/engines/dialect.js'
import { withEngine } from '#dist/warehouse/engines/open.js'
import { queryParameter, urlDecode } from '#dist/warehouse/engines/url-sql.js'
import { scratch } from '../../support/scratch.js'

async function evaluate(expression, texts) {
  const values = texts.map((text, index) => `(${index}, ${DUCKDB.text(text)})`)
  const select = `SELECT ${expression} AS result FROM (VALUES ${values}) AS given(place, text) ORDER BY place`
  const rows = await withEngine(await loadConfig({ dir: scratch() }), (engine) => engine.rows(select))
  return rows.map(({ result }) => result)
}

test('a value decodes as in a browser, or else not at all', async () => {
  const edges = '00 2B 25 7f 80 8f 90 9F a0 bf c0 c1 c2 df E0 e1 ed ef f0 F1 f4 f5 ff z 4'.split(' ')
  const piece = fc.oneof(
    fc.constantFrom(...edges).map((byte) => `%${byte}`),
    fc.constantFrom('a', '+', '%', '鞋', '%F0%9F%91%9F', '%e9%9e%8b', '%ed%9f%bf', '%f4%8f%bf%bf'),
  )
  const texts = fc.sample(fc.array(piece, { maxLength: 4 }), { seed: 1, numRuns: 3000 }).map((list) => list.join(''))
  const expected = texts.map((text) => {
    try {
      return decodeURIComponent(text.replaceAll('+', ' '))
    } catch {
      return text.replaceAll('+', ' ')
    }
  })
  assert.equal(await evaluate(urlDecode(DUCKDB, 'text'), texts), expected)
})

test('a parameter is found by its whole name, in the query only', async () => {
  const cases = {
    '/?q.=a+b&q.=c': 'a b',
    '/?x=1&q.=%26#top': '&',
    '/?faq.=a&qq=b': '',
    '/a&q.=b': '',
    '/#?q.=a': '',
    '/?next=/b?q.=a': '',
  }
  assert.equal(await evaluate(queryParameter(DUCKDB, 'text', 'q.'), Object.keys(cases)), Object.values(cases))
})

test.run()
