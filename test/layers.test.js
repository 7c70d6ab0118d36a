// Holds the structure that docs/architecture.md describes.
import fs from 'node:fs'
import path from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { filesUnder } from './support/scratch.js'

const LAYERS = 'cli web jobs analysis etl model warehouse ingest connectors format config common'.split(' ')
const SOURCES = LAYERS.flatMap((layer) => filesUnder(layer)).filter((file) => /\.tsx?$/.test(file))

const importsOf = (file, pattern) =>
  [...fs.readFileSync(file, 'utf8').matchAll(pattern)].map(([, name]) =>
    name.startsWith('.') ? path.join(path.dirname(file), name) : name,
  )
const ANY_IMPORT = /(?:\bfrom |\bimport\(|^import |import\.meta\.url\)\()['"]([^'"]+)['"]/gm
const STATIC_IMPORT = /^(?:import|export) (?:[^'"]*? from )?['"]([^'"]+)['"]/gm

const BY_IMPORT_PATH = new Map(SOURCES.map((file) => [file.replace(/\.tsx?$/, '.js'), file]))

/** The source files that each one imports, with type-only and dynamic imports. */
const GRAPH = new Map(
  SOURCES.map((file) => [file, importsOf(file, ANY_IMPORT).flatMap((target) => BY_IMPORT_PATH.get(target) ?? [])]),
)

function cyclesIn(graph) {
  const cycles = []
  const done = new Set()
  function visit(file, trail) {
    if (trail.includes(file)) cycles.push([...trail.slice(trail.indexOf(file)), file].join(' > '))
    else if (!done.has(file)) for (const target of new Set(graph.get(file))) visit(target, [...trail, file])
    done.add(file)
  }
  for (const file of graph.keys()) visit(file, [])
  return cycles
}

/** All that a built module loads before it runs. */
function loadedBy(file, found = new Set()) {
  for (const name of importsOf(file, STATIC_IMPORT)) {
    if (!found.has(name) && found.add(name) && name.startsWith('dist')) loadedBy(name, found)
  }
  return [...found]
}

test('an import points down the layers, never up', () => {
  const edges = [...GRAPH].flatMap(([file, targets]) => targets.map((target) => [file, target]))
  const rank = (file) => LAYERS.indexOf(file.split(path.sep)[0])
  assert.ok(edges.length > 500)
  assert.equal(
    edges.filter(([file, target]) => rank(target) < rank(file)),
    [],
  )
})

test('no files import each other in a circle', () => {
  assert.equal(cyclesIn(new Map(Object.entries({ a: ['b'], b: ['c'], c: ['b'] }))), ['b > c > b'])
  assert.equal(cyclesIn(GRAPH), [])
})

test('a type name has one meaning', () => {
  const declared = new Map()
  for (const file of SOURCES) {
    for (const [, name] of fs.readFileSync(file, 'utf8').matchAll(/^(?:export )?(?:class|interface|type) (\w+)/gm)) {
      declared.set(name, [...(declared.get(name) ?? []), file])
    }
  }
  assert.ok(declared.size > 200)
  assert.equal(
    [...declared].filter(([, files]) => files.length > 1).map(([name, files]) => `${name}: ${files.join(' ')}`),
    [],
  )
})

test('neither an edge agent nor the library entry loads DuckDB', () => {
  const isDuckDb = (name) => name.endsWith(path.join('duckdb', 'engine.js')) || name.startsWith('@duckdb/')
  assert.ok(loadedBy('dist/warehouse/query.js').some(isDuckDb))
  for (const entry of ['dist/cli/commands/collect.js', 'dist/index.js'])
    assert.equal(loadedBy(entry).filter(isDuckDb), [], entry)
  const mentions = filesUnder('ingest').filter((file) => importsOf(file, ANY_IMPORT).some(isDuckDb))
  assert.equal(mentions, [])
})

test.run()
