import fs from 'node:fs'
import path from 'node:path'
import * as assert from 'uvu/assert'
import { loadConfig } from '#dist/config/load.js'
import { buildMart } from '#dist/jobs/marts/build.js'
import { query } from '#dist/warehouse/query.js'
import { scratch, textOf } from './scratch.js'

export const jsonLines = (records) => textOf(records.map((record) => JSON.stringify(record)))

/** Creates a mart folder with these files, and an empty warehouse. `build` can write more files first. */
export async function martWith(files, options = {}) {
  const folder = scratch()
  const config = await loadConfig({ dir: scratch(), ...options })
  const warnings = []
  function write(more) {
    for (const [name, content] of Object.entries(more)) {
      fs.mkdirSync(path.dirname(path.join(folder, name)), { recursive: true })
      fs.writeFileSync(path.join(folder, name), content)
    }
  }
  function build(flags = {}, more = {}) {
    write(more)
    warnings.length = 0
    return buildMart(config, folder, { ...flags, warn: (message) => warnings.push(message) })
  }
  write(files)
  return { folder, config, warnings, write, build, rows: (sql) => rowsOf(config, sql) }
}

/** Runs a query, and returns its rows as arrays. */
export async function rowsOf(config, sql) {
  const rows = []
  await query(config, sql, async ({ batches }) => {
    for await (const batch of batches) rows.push(...batch)
  })
  return rows
}

/** Asserts that a promise rejects with a user-facing error that matches `pattern`, and returns the error. */
export async function assertRejects(promise, pattern) {
  const error = await promise.then(
    () => assert.unreachable(`it succeeded, and ${pattern} was expected`),
    (reason) => reason,
  )
  assert.match(error.message, pattern, `"${error.message}" does not match ${pattern}`)
  assert.match(error.name, /^(?:Millrace|Usage)Error$/, `"${error.message}" is a bare ${error.name}`)
  return error
}
