// Holds the direction of imports that docs/architecture.md describes.
import fs from 'node:fs'
import path from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { filesUnder } from './support/scratch.js'

const LAYERS = ['cli', 'web', 'analysis', 'etl', 'model', 'warehouse', 'ingest', 'format', 'config']

const importsOf = (file, pattern) =>
  [...fs.readFileSync(file, 'utf8').matchAll(pattern)].map(([, name]) =>
    name.startsWith('.') ? path.join(path.dirname(file), name) : name,
  )
const ANY_IMPORT = /(?:\bfrom |\bimport\(|^import |import\.meta\.url\)\()['"]([^'"]+)['"]/gm
const STATIC_IMPORT = /^(?:import|export) (?:[^'"]*? from )?['"]([^'"]+)['"]/gm

/** All that a built module loads before it runs. */
function loadedBy(file, found = new Set()) {
  for (const name of importsOf(file, STATIC_IMPORT)) {
    if (!found.has(name) && found.add(name) && name.startsWith('dist')) loadedBy(name, found)
  }
  return [...found]
}

test('an import points down the layers, never up or out', () => {
  const edges = LAYERS.flatMap((layer) => filesUnder(layer))
    .filter((file) => /\.tsx?$/.test(file))
    .flatMap((file) => importsOf(file, ANY_IMPORT).map((target) => [file, target]))
    .filter(([, target]) => /\.js$/.test(target) && fs.existsSync(path.join('dist', target)))
  const rank = (file) => LAYERS.indexOf(file.split(path.sep)[0])
  assert.ok(edges.length > 500)
  assert.equal(
    edges.filter(([file, target]) => rank(target) < rank(file)),
    [],
  )
})

test('neither an edge agent nor the library entry loads DuckDB', () => {
  const isDuckDb = (name) => name.endsWith(path.join('warehouse', 'duckdb.js')) || name.startsWith('@duckdb/')
  assert.ok(loadedBy('dist/warehouse/query.js').some(isDuckDb))
  for (const entry of ['dist/cli/commands/collect.js', 'dist/index.js'])
    assert.equal(loadedBy(entry).filter(isDuckDb), [], entry)
  const mentions = filesUnder('ingest').filter((file) => importsOf(file, ANY_IMPORT).some(isDuckDb))
  assert.equal(mentions, [])
})

test.run()
