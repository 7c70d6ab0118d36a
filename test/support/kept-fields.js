// Kept fields that are named to collide with the columns and aliases in our own SQL.
import fs from 'node:fs'
import { readDefaults } from '#dist/config/stored-settings.js'
import { etlTables } from '#dist/warehouse/schema/etl-tables.js'
import { ODS_TABLES } from '#dist/warehouse/schema/tables.js'
import { AGENT, randomHits } from './logs.js'
import { pipeline } from './pipeline.js'
import { filesUnder } from './scratch.js'

/** Fields that a JSON log would be read by, or that the privacy settings change on purpose. */
const HAS_MEANING = /^(?:line|args|query|query_string|client|chain)$|forwarded|(?:^|_)(?:ip|client)(?:_|$)/

/** Every alias and snake_case word in the source that builds SQL, except those that `parsing.keep` refuses. */
export function acceptedNames(folders = ['etl', 'model', 'warehouse', 'analysis']) {
  const source = folders.flatMap((folder) => filesUnder(folder, '.ts')).map((file) => fs.readFileSync(file, 'utf8'))
  const words = source.join('\n').match(/(?<=\bAS )[a-z]\w*|\b[a-z][a-z\d]*(?:_[a-z\d]+)+\b/g)
  return [...new Set([...words.map((word) => word.toLowerCase()), 'constructor'])].filter((name) => {
    try {
      return etlTables({ parsing: { ...readDefaults().parsing, keep: [name] } }) && !HAS_MEANING.test(name)
    } catch {
      return false
    }
  })
}

/** Runs the ETL on late lines in several batches, through every optional step, keeping these fields of a JSON log. */
export async function keptFieldsCase(keep, { batches = 5, ...options } = {}) {
  const jsonKeys = { time: '@t', remote_addr: '@a', url: '@u', status: '@s', method: '@m', http_user_agent: '@b' }
  const unused = [
    'remote_user',
    'request',
    'query',
    'body_bytes_sent',
    'http_referer',
    'host',
    'forwarded_for',
    'cookies',
  ]
  for (const role of unused) jsonKeys[role] = `@${role}`
  const run = pipeline({ parsing: { keep, jsonKeys, trustedProxies: 'private' }, ...options })
  const values = Object.fromEntries(keep.map((name) => [name, `${name}-value`]))
  const lines = randomHits(5, 100).map(({ ms, addr, url, status }, index) => {
    const target = index % 20 === 10 ? '/log.gif?e=search&k=boots&u=%2F' : url
    const fields = [new Date(ms).toISOString(), addr, target, status, 'GET', AGENT]
    return JSON.stringify({
      ...Object.fromEntries(fields.map((value, at) => [Object.values(jsonKeys)[at], value])),
      ...values,
    })
  })
  for (let batch = 0; batch < batches; batch++) {
    run.land(lines.slice((batch * 100) / batches, ((batch + 1) * 100) / batches))
    await run.etl({ etl: { ...options.etl, strategy: batch % 2 ? 'range' : 'plain' } })
  }
  async function standardRows() {
    const tables = []
    for (const { name, columns } of ODS_TABLES) {
      const rows = await run.rows(
        name,
        columns.map((column) => column.name),
      )
      tables.push(rows.map((row) => JSON.stringify(row)).sort())
    }
    return tables
  }
  return { run, standardRows }
}
