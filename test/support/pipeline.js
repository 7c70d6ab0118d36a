// A data folder that a test fills and runs in its own process.

import fs from 'node:fs'
import path from 'node:path'
import * as assert from 'uvu/assert'
import { loadConfig } from '#dist/config/load.js'
import { runEtl } from '#dist/etl/run.js'
import { verify } from '#dist/etl/verify/verify.js'
import { formatRawName } from '#dist/ingest/raw-name.js'
import { readTable } from '#dist/warehouse/read-table.js'
import { ETL_TABLES } from '#dist/warehouse/schema/summary-tables.js'
import { ODS_TABLES } from '#dist/warehouse/schema/tables.js'
import { referenceModels } from './reference.js'
import { filesUnder, scratch, textOf } from './scratch.js'

export const TABLES = ODS_TABLES.map(({ name }) => name)

const sorted = (rows) => rows.map((row) => JSON.stringify(row)).sort()

export function sameRows(actual, expected, what) {
  const [got, wanted] = [sorted(actual), sorted(expected)]
  const first = wanted.findIndex((row, index) => row !== got[index])
  assert.is(got.at(first), wanted.at(first), what)
  assert.is(got.length, wanted.length, what)
}

/** `options` are configuration keys for every command. */
export function pipeline(options = {}, dir = scratch()) {
  const linesSent = new Map()
  const config = (more) => loadConfig({ dir, ...options, ...more })

  /** Lands lines as the collector would: the next lines of one log, each in the folder of the day that it names. */
  function land(lines, { logId = 1, stream = '00000000', dayOf = (line) => /\d{4}-\d\d-\d\d/.exec(line)?.[0] } = {}) {
    return [...new Set(lines.map(dayOf))].map((day) => {
      const own = lines.filter((line) => dayOf(line) === day)
      const key = `${logId} ${stream} ${day}`
      const firstLine = (linesSent.get(key) ?? 0) + 1
      linesSent.set(key, firstLine + own.length - 1)
      const name = formatRawName({ source: 'access.log', logId, stream, firstLine })
      const file = path.join(dir, 'raw', `event_time=${day ?? 'unknown'}`, name)
      fs.mkdirSync(path.dirname(file), { recursive: true })
      fs.writeFileSync(file, textOf(own))
      return file
    })
  }

  async function rows(table, columns) {
    const all = []
    for await (const row of readTable(table, { dir, columns })) {
      all.push(columns ? Object.fromEntries(columns.map((column) => [column, row[column]])) : row)
    }
    return all
  }

  return {
    dir,
    land,
    rows,
    config,
    etl: async ({ rebuild, onWarning, ...more } = {}) => runEtl(await config(more), { rebuild, onWarning }),
    problems: async () => (await verify(await config())).problems,
    files: (table = '') => filesUnder(path.join(dir, 'warehouse', table), '.parquet'),
    /** Every column of every table, in a fixed order. */
    async everything() {
      const tables = []
      for (const { name: table } of ETL_TABLES) tables.push(sorted(await rows(table)))
      return tables
    },
    async matchesReference(hits, what) {
      const { pageviews, visits } = referenceModels(hits)
      sameRows(await rows('click_pageviews', Object.keys(pageviews[0] ?? {})), pageviews, `${what}: pageviews`)
      sameRows(await rows('click_stream_visit', Object.keys(visits[0] ?? {})), visits, `${what}: visits`)
    },
  }
}

/** The error that a promise rejects with. */
export const failureOf = (promise) =>
  promise.then(
    () => assert.unreachable('expected a failure'),
    (error) => error,
  )
